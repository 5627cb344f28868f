"""The coefficients of the methods."""

from typing import NamedTuple

import numpy as np


class Explicit(NamedTuple):
    """Weights of the slopes. The last stage is the step's end, where the next one starts."""

    stages: tuple[tuple[float, ...], ...]
    errors: tuple[float, ...]
    quartic: tuple[float, ...] = ()  # the term of its dense output beyond a cubic


# fmt: off
# Tsitouras, Comput. Math. Appl. 62, 770 (2011): orders 5 and 4.
TSITOURAS = Explicit(
    (
        (0.161,),
        (-0.008480655492356989, 0.335480655492357),
        (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
        (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
        (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
         -0.028269050394068383),
        (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
         2.324710524099774),
    ),
    (-0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
     0.5823571654525552, -0.45808210592918697, 1 / 66),
    (-1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
     -34.87065786149661, 2.5),
)
# The classical method, where noise keeps the steps short. Its error is estimated to third order.
# One of third order would do, but it damps an oscillation, and so starves a noisy resonator.
RUNGE_KUTTA = Explicit(
    ((1 / 2,), (0.0, 1 / 2), (0.0, 0.0, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
    (1 / 24, -1 / 12, 0.0, 0.0, 1 / 24),
)
# How far the noise's bridge shifts its stages. Those that it does have no weight in the error.
BRIDGE = 0.0, 1.0, 1.0, 0.0
CHORD_ERRORS = 1 / 12, -1 / 12, -1 / 12, 0.0, 1 / 12  # without a bridge: they see more of a ramp

# Rodas, of Hairer and Wanner, Solving Ordinary Differential Equations II: orders 4 and 3.
GAMMA = 0.25
TIMES, TIME_SLOPES = (0.386, 0.21, 0.63), (0.25, -0.1043, 0.1035, -0.0362)
Y2 = (1.544,)
Y3 = (0.9466785280815826, 0.2557011698983284)
Y4 = (3.314825187068521, 2.896124015972201, 0.9986419139977817)
Y5 = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
K2 = (-5.6688,)
K3 = (-2.430093356833875, -0.2063599157091915)
K4 = (-0.1073529058151375, -9.594562251023355, -20.47028614809616)
K5 = (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160)
K6 = (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
      -6.058818238834054)
_BEND = np.array([10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
                 1.025137723295662, 0])
_SKEW = np.array([-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
                  -6.594389125716872, 0])
# fmt: on
# The slopes of its interpolating cubic. The rates will not do: a stiff one magnifies small errors.
START = tuple((np.array([*Y5, 1, 1]) + _BEND).tolist())
END = tuple((np.array([*Y5, 1, 1]) - _BEND - _SKEW).tolist())
