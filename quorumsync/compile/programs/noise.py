"""How noise acts through one step, to weak order two (equation-numerics.md, "Noise").

A constant force b ΔW/h takes the state along a chord. Milstein's term and the change of b within
the step are added to it. The path's scatter about the chord is the *bridge*: an explicit step
shifts two stages by it, and any other step gets what it does to the rates' means.
"""

from quorumsync.formulas import ONE, ZERO, Expr, derivative, name, node, number, ordered
from quorumsync.formulas.derivative import differential
from quorumsync.formulas.tree import SPECIAL
from quorumsync.system.rewriting import bottom_up
from quorumsync.system.system import System

STEP = name("#step")  # h
VARIANCE = name("#variance")  # of ΔW: h, unless the noise is turned down
MISSED = name("#missed")  # the same, or 0 in a step that follows the bridge
# A cell's normal numbers follow from its own number, and from two random ones of the step.
CELL, SALT, PEPPER = name("#cell"), name("#salt"), name("#pepper")
_HALF = number(0.5)
_DOUBT, _VOTES = 0.15, number(3)  # what any crossing takes off a score, and the most that it holds
_EASED = number(27 / 35)  # of the variance that a chord lacks: the past is an eased step instead


def _along(formula: Expr, direction: dict[str, Expr]) -> Expr:
    return differential([formula], {name(x): change for x, change in direction.items()})[0]


def _mean(x: Expr) -> Expr:
    return x if x is ZERO else node("mean", x)


class _Curvature:
    """Itô's term of a formula: its second derivatives, times the covariances of what it reads."""

    def __init__(self, system: System) -> None:
        self.noises = [
            (noise.shared, dict(zip(system.variables, noise.coefficients, strict=True)))
            for noise in system.noises
        ]
        self.covariance: dict[str, dict[str, Expr]] = {}
        for _, column in self.noises:
            acting = {x: b for x, b in column.items() if b is not ZERO}
            for x, b in acting.items():
                row = self.covariance.setdefault(x, {})
                row |= {y: row.get(y, ZERO) + b * c for y, c in acting.items()}

    def __call__(self, formula: Expr) -> Expr:
        parts, total = ordered([formula], lambda part: part.op in SPECIAL), ZERO
        means = [part for part in parts if part.op == "mean"]
        for part in parts:
            x = (part.args[0] if part.op == "delay" else part).value
            if part.op == "name" and x in self.covariance:
                total += _along(derivative([formula], x)[0], self.covariance[x])
            elif part.op == "delay" and x in self.covariance:
                bend = derivative(derivative([formula], part), part)[0]
                total += _EASED * bend * self.covariance[x][x]
            elif part.op == "mean":
                total += self._through(derivative([formula], part)[0], part, means)
        return total

    def _through(self, slope: Expr, mean: Expr, means: list[Expr]) -> Expr:
        """What a mean adds, by which the formula has this slope. One cell is 1/N of it."""
        total = slope * _mean(self(mean.args[0]))
        for shared, column in self.noises:
            move = _along(mean.args[0], column)
            pull = _mean(move) if shared else move / name("N")
            total += number(2) * _along(slope, column) * pull
            for other in means:
                moved = _along(other.args[0], column)
                together = pull * _mean(moved) if shared else _mean(pull * moved)
                total += derivative([slope], other)[0] * together
        return total


def blurred(system: System) -> tuple[list[Expr], list[Expr]]:
    """The rates with a ramp for each jump that noise crosses, and the levels of those jumps.

    A ramp is as wide as the bridge. It does for a jump what the curvature does for a smooth rate.
    """
    noises, levels = _Curvature(system).noises, []

    def rule(part: Expr) -> Expr:
        if part.op == "step":
            level, above, below = part.args[0], ONE, ZERO
        elif part.op == "if" and part.args[0].op in ("<", "<=", ">", ">="):
            (left, right), above, below = part.args[0].args, *part.args[1:]
            level = left - right if part.args[0].op.startswith(">") else right - left
        else:
            return part
        pushes = (_along(level, column) for _, column in noises)
        power = sum((x * x for x in pushes), ZERO)
        if power is ZERO:
            return part
        levels.append(level)
        width = node("sqrt", number(2) * MISSED * power)
        ramp = (above - below) * (_HALF + level / width) + below
        # A branch may be no number where it is not taken.
        within = node("<", node("abs", level) + node("*", ZERO, ramp), _HALF * width)
        return node("if", within, ramp, part)

    return bottom_up(system.rates, rule, ["delay"]), levels


def passage(score: Expr, before: Expr, after: Expr, drift: Expr) -> Expr:
    """A jump's score after a step, from its level at both ends and that level's drift.

    It stays up while cells pass through as they drift. It falls below 0 where noise takes them
    to and fro, since half of those crossings go against the drift.
    """
    vote = node("if", node(">", after * drift, ZERO), number(1 - _DOUBT), number(-1 - _DOUBT))
    votes = name("N") * node("mean", node("if", node("<", before * after, ZERO), vote, ZERO))
    return node("max", node("min", score + votes, _VOTES), -_VOTES)


def _finite(x: Expr) -> Expr:  # the slope of a root at 0 is not
    return x if x is ZERO else node("finite", x)


def missed_forces(system: System) -> list[Expr]:
    """What the bridge adds to each variable's rate on average, in a step that leaves it out."""
    curvature = _Curvature(system)
    return [MISSED * _finite(curvature(rate)) / number(12) for rate in system.rates]


def gauges(system: System) -> tuple[list[Expr], list[Expr]]:
    """Of each variable that has noise: its strength, and the slope of its rate by itself."""
    covariance, strengths, slopes = _Curvature(system).covariance, [], []
    for x, rate in zip(system.variables, system.rates, strict=True):
        strengths.append(node("sqrt", covariance[x][x]) if x in covariance else ZERO)
        slopes.append(node("finite", *derivative([rate], x)) if x in covariance else ZERO)
    return strengths, slopes


def forces(system: System) -> tuple[list[Expr], list[Expr]]:
    """Each variable's force, and its bridge.

    Half of a step's weight at ±b √(h/3) gives the variance of the true bridge's mean, h/12, and
    the mean of its variance, h/6.
    """
    curvature = _Curvature(system)
    drift = dict(zip(system.variables, system.rates, strict=True)) | {"t": ONE}
    found, bridges = [ZERO] * len(system.rates), [ZERO] * len(system.rates)
    reach = node("sqrt", (VARIANCE - MISSED) / number(3))
    for k, (shared, column) in enumerate(curvature.noises):
        normal = node("normal", ZERO if shared else CELL, SALT, PEPPER + number(k))
        draw = normal * (node("sqrt", VARIANCE) / STEP)  # ΔW/h
        for i, b in enumerate(column.values()):
            bend = _along(b, column)
            # The variance at the middle of the step, less what Milstein's term adds to it.
            growth = STEP * _along(b * b, drift) + VARIANCE * (
                _HALF * curvature(b * b) - bend * bend
            )
            if growth is not ZERO:
                ratio = node("max", ONE + _finite(_HALF * growth / (b * b)), ZERO)
                b *= node("sqrt", node("min", ratio, number(4)))
            found[i] += b * draw + _HALF * _finite(bend) * (STEP * draw * draw - VARIANCE / STEP)
            bridges[i] += b * reach * node("coin", normal)
    return found, bridges
