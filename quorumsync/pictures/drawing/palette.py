"""Colours and line styles. The hues are Okabe and Ito's and Tol's, made for colour blindness."""

from typing import Any

import matplotlib as mpl

from quorumsync.core.phases import Motion, Phase

BLUE, ORANGE, GREEN, SKY = "#0072B2", "#E69F00", "#009E73", "#56B4E9"
VERMILION, WINE, INDIGO, GREY = "#D55E00", "#882255", "#332288", "#BBBBBB"
SAND, MAGENTA, SLATE = "#DDCC77", "#EE3377", "#555555"
BLANK = "#E6E6E6"  # a simulated tile in which the variable has no value

PHASE_COLOURS = {
    Phase.DEATH: GREY,
    Phase.INCOHERENCE: SKY,
    Phase.SYNCHRONIZED: ORANGE,
    Phase.UNSTEADY: WINE,
    Phase.WAVES: GREEN,
}
PHASE_MARKERS = {
    Phase.DEATH: "s",
    Phase.INCOHERENCE: "D",
    Phase.SYNCHRONIZED: "o",
    Phase.UNSTEADY: "P",
    Phase.WAVES: "^",
}
# Those of other categories, by their codes from 1. Only rest shares a phase's colour.
CATEGORY_COLOURS = ("#88CCEE", SAND, "#117733", "#CC6677", INDIGO, "#AA4499", SLATE)
MOTION_COLOURS = {
    Motion.REST: GREY,
    Motion.APART: "#CC6677",
    Motion.JITTER: "#44AA99",
    Motion.PERIODIC: SAND,
    Motion.IRREGULAR: "#AA4499",
    Motion.QUASIPERIODIC: BLUE,
    Motion.CHAOTIC: VERMILION,
}
# A figure of phases and mechanisms has one legend, so only the same name may share a colour.
REGIONS = {
    "unstable": ("quiet state unstable", SAND),
    "death": ("death", GREY),
    "incoherence": ("incoherence", SKY),
    "heterogeneity": ("death by heterogeneity", INDIGO),
    "degradation": ("death by degradation", VERMILION),
    "dynamic": ("dynamic death", GREEN),
    "passive": ("no cell oscillates", SLATE),
    "noise": ("death by noise", BLUE),
}

# The line of each kind of curve.
CURVES: dict[str, dict[str, Any]] = {
    "death": {"linestyle": "-"},
    "incoherence": {"linestyle": (0, (4, 1.5))},
    "hopf": {"linestyle": (0, (1, 1.5))},
    "fold": {"linestyle": (0, (5, 1.2, 1, 1.2))},
    "waves": {"linestyle": (0, (3, 1, 1, 1, 1, 1))},
    "saddle-node": {"linestyle": (0, (4, 1.5))},
    "symmetry": {"linestyle": (0, (5, 1.2, 1, 1.2, 1, 1.2))},
    "synchrony": {"linestyle": (0, (2, 1.2))},
    "apart": {"linestyle": (0, (4, 1.5)), "linewidth": 0.6},
    "homoclinic": {"linestyle": (0, (1, 1, 1, 1, 4, 1))},
    "locking": {"linestyle": (0, (7, 1.5, 1, 1.5)), "linewidth": 0.8},
    "cluster": {"linestyle": "-", "linewidth": 0.6},
    "tricritical": {"linestyle": "none", "marker": "*", "markersize": 9},
}


def ink() -> Any:
    """The style's foreground colour."""
    return mpl.rcParams["text.color"]


def paper() -> Any:
    """The style's background colour."""
    return mpl.rcParams["figure.facecolor"]
