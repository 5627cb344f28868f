"""What a fit asks of a model: what could be measured at many points (architecture.md)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from .arrays import Bools, Columns, Floats, Ints, selected


@dataclass(frozen=True)
class States:
    """The states in which a culture could be found. Arrays are over (point, state).

    The first state is always there: the quiet one, stable or not, or all that a simulation found.
    Its frequency may be that of a rhythm yet to be born. Every other state is stable, or has an
    amplitude of NaN where a point lacks it.
    """

    values: Columns  # `amplitude`, `frequency` and whatever else of the model's can be measured
    rhythmic: Bools
    onset: Floats  # over points: see `Predictor.onset`
    restless: Floats  # over points: above 0 where quiet cells move on their own; NaN if unknown

    def selected(self, rows: Ints) -> "States":
        values = selected(self.values, rows)
        return States(values, self.rhythmic[rows], self.onset[rows], self.restless[rows])


class Predictor(ABC):
    """Points are a column for each parameter.

    Points with the same label are close to each other, within a call and from one call to the
    next, so the solution at one is a first guess at the next.
    """

    method: str  # as in "Fitted from the periodic orbit"
    precision: float  # the relative error of what it gives
    step: float  # of a parameter's logarithm, for a derivative by differences
    tries: int  # how many sets of parameters a search can afford to look at for its starts
    finer: "Predictor | None" = None  # a dearer one, which may hold where this is in `doubt`

    @abstractmethod
    def states(self, points: Columns, labels: Ints) -> States:
        """Smooth in the parameters wherever no state appears or vanishes."""

    def onset(self, points: Columns, labels: Ints) -> Floats:
        """A pure number that is above 0 where the quiet state gives way to a rhythm.

        It passes smoothly through 0 at the onset, and is of order 1 far from it.
        """
        return self.states(points, labels).onset

    def doubt(self, points: Columns, labels: Ints) -> str | None:
        """Why `states` is only a rough guide at some of these points, if it is."""
        return None
