"""What the form of the equations says about how to integrate them."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from enum import IntEnum
from functools import lru_cache, reduce
from itertools import combinations, product
from operator import or_

from quorumsync.formulas import ONE, ZERO, Expr, derivative, name, names, node, number, ordered
from quorumsync.formulas.functions import CORNERS, JUMPS, PERIODIC
from quorumsync.formulas.tree import COMPARISONS, SPECIAL, substitute
from .rewriting import bottom_up, vanishing, without
from .system import System

_JUMPS = (*JUMPS, *COMPARISONS)
_LARGEST_LOOP = 12  # of variables, whose damping is worth its code


class Judged(IntEnum):
    """Whether a variable must come to rest, or repeat, for the run to do so."""

    NEVER = 0  # what merely piles up: nothing reads it, not even its own rate
    ALWAYS = 1
    IF_BOUNDED = 2  # it does not act on what is observed, and may grow exponentially, like biomass
    ANGLE = 3  # it acts through a sine or a `floor`: it need not repeat, and may turn for ever


def depending(roots: Iterable[Expr], words: Collection[str]) -> dict[Expr, bool]:
    """For each part of `roots`, whether it holds one of these names."""
    found: dict[Expr, bool] = {}
    for part in ordered(roots):
        found[part] = part.value in words if part.op == "name" else any(map(found.get, part.args))
    return found


def guarded(roots: Iterable[Expr], slack: Mapping[str, Expr]) -> list[Expr]:
    """Under a root or a logarithm, a variable that has dipped below 0 by its `slack` counts as 0.

    Further down the result is NaN, and the run fails: to clip every negative number would hide a
    wrong model. And 0·log(0) is 0.
    """

    def rule(part: Expr) -> Expr:
        for factor, other in (part.args, part.args[::-1]) if part.op == "*" else ():
            if other.op in ("log", "log10"):
                return node("if", node("==", factor, ZERO), ZERO, part)
        if part.op not in ("^", "sqrt", "log", "log10"):
            return part
        base, *exponent = part.args
        if exponent and exponent[0].op == "number" and exponent[0].value % 1 == 0:
            return part
        least = number(1e-300) if part.op.startswith("log") else ZERO
        changes = {}
        for x in ordered([base], lambda x: x.op in ("mean", "delay")):
            variable = x.args[0] if x.op in ("mean", "delay") else x
            if variable.op == "name" and variable.value in slack:
                dipped = node("and", node("<", x, ZERO), node(">=", x, -slack[variable.value]))
                changes[x] = node("if", dipped, least, x)
            elif variable is not x:
                changes[x] = x
        fraction = exponent[0] - node("floor", exponent[0]) if exponent else ONE
        (clipped,) = substitute([base], changes)
        if clipped is base:
            return part
        return node(part.op, node("if", node("<", base * fraction, ZERO), clipped, base), *exponent)

    return bottom_up(roots, rule, ["delay"])


def clock(system: System) -> tuple[Expr, Expr]:
    """Two functions of time, which between them jump wherever the equations may switch.

    The first is for what happens once, the second for what repeats. Besides the switches
    themselves they mark where a sum changes sign and where a sine turns. Between marks the terms
    are monotonic, so a narrow pulse cannot come and go unseen.
    """
    roots = [*system.dynamics, system.observe, *(e.when for e in system.events if e.when)]
    timed, moving = depending(roots, ["t"]), depending(roots, system.variables)
    own = depending(roots, [constant.name for constant in system.constants])
    sums, count = [ZERO, ZERO], 1
    repeats: set[Expr] = set()
    for part in ordered(roots):
        if not timed[part] or moving[part]:
            continue
        if part.op in ("floor", *PERIODIC) or repeats.intersection(part.args):
            repeats.add(part)
        if part.op in ("+", "-"):
            mark = node("step", part)
        elif part.op in ("step", "abs"):
            mark = node("step", part.args[0])
        elif part.op in ("min", "max", *COMPARISONS):
            mark = node("step", part.args[0] - part.args[1])
            if part.op in COMPARISONS:  # it may change at equality, or just beyond
                mark += node("if", part, number(0.5), ZERO)
        elif part.op == "floor":
            mark = part
        elif part.op in PERIODIC and not own[part]:
            mark = node("floor", part.args[0] * number(2 / math.pi))
        else:
            continue
        count += 1
        sums[part in repeats] += number(math.log(count) + math.pi) * mark  # none cancels another
    once, again = (x if x is ZERO else node("mean", x) for x in sums)
    return once, again


def roughness(roots: Iterable[Expr], variables: Collection[str]) -> int:
    """2 if these formulas jump with the variables, 1 if they have corners, else 0."""
    moving = depending(roots, variables)
    found = {part.op for part, moves in moving.items() if moves}
    return 2 if found.intersection(_JUMPS) else 1 if found.intersection(CORNERS) else 0


@lru_cache
def angles(system: System) -> Set[str]:
    """The variables that act only through a sine or a `floor`, and so may grow for ever."""
    roots = system.formulas
    parts = ordered(roots, lambda part: part.op in PERIODIC)
    direct = {part.value for part in parts if part.op == "name"}
    wrapped = names(*(part for part in parts if part.op == "floor"))
    return set(system.variables) & (set(names(*roots)) - direct | set(wrapped))


@lru_cache
def judged(system: System) -> Mapping[str, Judged]:
    count = len(system.variables)
    reads = {x: names(*system.dynamics[i::count]) for i, x in enumerate(system.variables)}
    for event in system.events:
        for target, _ in event.sets + event.others:
            for x in (x for x in reads if x == target or target in reads[x]):
                reads[x] += names(*event.formulas)
    needed, acting = set(system.variables), set(names(system.observe))
    while idle := needed.difference(names(system.observe), *(reads[x] for x in needed)):
        needed -= idle
    while more := {y for x in acting for y in reads.get(x, ())} - acting:
        acting |= more
    found = dict.fromkeys(system.variables, Judged.NEVER)
    found |= {x: Judged.ALWAYS if x in acting else Judged.IF_BOUNDED for x in needed}
    return (
        found
        | dict.fromkeys(angles(system) & acting, Judged.ANGLE)
        | dict.fromkeys(angles(system) - acting, Judged.NEVER)
    )


def noisy(system: System) -> set[str]:
    """The variables that noise acts on."""
    columns = (zip(system.variables, noise.coefficients, strict=True) for noise in system.noises)
    return {x for column in columns for x, coefficient in column if coefficient is not ZERO}


@lru_cache
def populations(system: System) -> Sequence[str]:
    """The variables whose rate is a multiple of themselves."""
    factors = vanishing(system.rates, system.variables)
    return [x for x, some in zip(system.variables, factors, strict=True) if x in some]


def noisy_populations(system: System) -> dict[str, bool]:
    """Those whose noise vanishes with them, and whether it can kill them, as a root does."""
    found = {}
    for x in noisy(system).intersection(populations(system)):
        acting = [noise.coefficients[system.variables.index(x)] for noise in system.noises]
        if set(without(acting, [x])) == {ZERO}:
            found[x] = x in names(*(part for part in ordered(acting) if part.op in ("sqrt", "^")))
    return found


@lru_cache
def summands(system: System) -> Sequence[Expr]:
    """The two sides of each sum in the rates. A mean, a delay or a Laplacian stands as an odd
    share of its argument, so that they are formulas of one cell, and cancel by no symmetry."""
    new: dict[Expr, Expr] = {}
    for k, part in enumerate(ordered(system.rates)):
        special, share = part.op in SPECIAL and part.args, number(0.5 + 0.309 * k % 0.5)
        new[part] = new[part.args[0]] * share if special else part.holding(new)
    return [side for x in new.values() if x.op in ("+", "-") for side in x.args]


def damping(system: System) -> Expr | None:
    """How fast the flow shrinks volumes, over how fast it turns, squared: the least of any loop.

    It is 0 where variables conserve something, as Hamilton's do, or Lotka and Volterra's.
    """
    rates = dict(zip(system.variables, system.rates, strict=True))
    reads = {name(x): 1 << i for i, x in enumerate(rates)}  # with a bit for each variable
    for part in ordered(system.rates, lambda part: part.op in SPECIAL):
        inner = () if part.op in SPECIAL else part.args
        reads.setdefault(part, reduce(or_, (reads[arg] for arg in inner), 0))
    reach = [reads[rate] for rate in system.rates]
    for k in range(len(reach)):
        reach = [bits | reach[k] if bits >> k & 1 else bits for bits in reach]
    loops: dict[int, list[str]] = {}  # variables that reach themselves, and all the same others
    for i, x in enumerate(rates):
        loops.setdefault(reach[i], []).extend([x] * (reach[i] >> i & 1))
    least, own = ONE, {x: rates[x] / name(x) for x in populations(system)}  # as in logarithms
    for loop in (loop for loop in loops.values() if 1 < len(loop) <= _LARGEST_LOOP):
        slope = {(x, y): derivative([rates[x]], y)[0] for x, y in product(loop, loop)}
        shrinking = sum((slope[x, x] - own.get(x, ZERO) for x in loop), ZERO)
        pairs = (slope[x, y] * slope[y, x] for x, y in combinations(loop, 2))
        if (turning := sum((node("abs", x) for x in pairs if x is not ZERO), ZERO)) is not ZERO:
            ratio = node("mean", node("finite", shrinking * shrinking)) / node("mean", turning)
            least = node("if", node("<", least, ratio), least, ratio)
    return None if least is ONE else least
