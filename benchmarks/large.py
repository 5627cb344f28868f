"""Large stiff models in SBML: a dose response against libRoadRunner, and what compiling costs."""

import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import libsbml
import numpy as np
import roadrunner

import quorumsync
from benchmarks.timing import (
    PYTHON,
    QUORUMSYNC,
    Row,
    at_least,
    at_most,
    call,
    one_core,
    peak_megabytes,
    timed,
)
from quorumsync.core.arrays import Floats

POINTS, JUDGED = 1000, 25  # one point in so many is compared with an exact run
ERROR = 1e-3  # of the response's largest value, which both sides must meet
WINDOW = 1e-4  # of the time: our level is a mean over so short a window, around the peer's sample
TOLERANCES = [(rtol, rtol * share) for rtol in (1e-2, 1e-3, 1e-4, 1e-5) for share in (1e-2, 1e-5)]


class Response(NamedTuple):
    """A species at a given time, against a parameter."""

    path: str
    parameter: str
    low: float
    high: float
    species: str
    time: float


def cascade(tiers: int, seed: int) -> Response:
    """Kinases that each activate the next in two steps, by mass action: eight species a tier."""
    random, document = np.random.default_rng(seed), libsbml.SBMLDocument(2, 4)
    model = document.createModel()
    for item, word in (model.createCompartment(), "cell"), (model.createParameter(), "dose"):
        item.setId(word)
    model.getCompartment(0).setSize(1)
    model.getParameter(0).setValue(1)

    def react(used: list[str], made: list[str], law: str) -> None:
        reaction = model.createReaction()
        reaction.setId(f"v{model.getNumReactions()}")
        for words, create in (used, reaction.createReactant), (made, reaction.createProduct):
            for word in words:
                create().setSpecies(word)
                if not model.getSpecies(word):
                    species = model.createSpecies()
                    species.setId(word)
                    species.setCompartment("cell")
                    species.setInitialConcentration({"K": 1, "P": 0.3}.get(word[0], 0))
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))

    def catalysed(enzyme: str, before: str, after: str) -> None:
        bound, (on, off, on_to) = f"{before}_{enzyme}".lower(), 2 ** random.uniform(-1, 1, 3)
        law = f"{1e3 * on:.3g}*{enzyme}*{before} - {300 * off:.3g}*{bound}"
        react([enzyme, before], [bound], law)
        react([bound], [enzyme, after], f"{on_to:.3g}*{bound}")

    react([], ["active0"], "dose - active0")
    for tier in range(1, tiers + 1):
        forms = f"K{tier}", f"half{tier}", f"active{tier}"
        for before, after in forms[:2], forms[1:]:
            catalysed(f"active{tier - 1}", before, after)
            catalysed(f"P{tier}", after, before)
    libsbml.writeSBMLToFile(document, path := f"cascade{tiers}.xml")
    return Response(path, "dose", 0.01, 1, f"active{tiers}", 100)


def forget_models() -> None:
    """Let the processes that follow compile their model anew, and keep only the time loop."""
    os.environ["NUMBA_CACHE_DIR"] = os.path.abspath("kernels")
    for path in Path("kernels").glob("model*"):
        path.unlink()


def theirs(job: Response, values: Floats, rtol: float, atol: float) -> Floats:
    # Its cache would spare it the compiling.
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)
    runner, found = roadrunner.RoadRunner(job.path), []
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, atol
    runner.integrator.maximum_num_steps, runner.timeCourseSelections = 10**6, [f"[{job.species}]"]
    for value in values:
        runner.reset()
        runner[job.parameter] = value
        try:
            found.append(runner.simulate(0, job.time, 2)[-1, 0])
        except RuntimeError:
            found.append(np.nan)
    return np.array(found)


def ours(job: Response, count: int) -> Floats:
    """Two whole processes: the import and the sweep."""
    forget_models()
    Path("large.toml").write_text(call([QUORUMSYNC, "import", job.path]))
    axis = f'{{ start = {job.low}, stop = {job.high}, num = {count}, scale = "log" }}'
    text = Path("large.toml").read_text()
    Path("large.toml").write_text(
        re.sub(rf"(?m)^{job.parameter} = .*", f"{job.parameter} = {axis}", text, count=1)
    )
    keys = {"transient": job.time * (1 - WINDOW / 2), "measure": job.time * WINDOW}
    settings = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    flags = ["--threads", "1", "-o", "large.h5", "--overwrite"]
    call([QUORUMSYNC, "sweep", "large.toml", *flags, *settings])
    return np.asarray(quorumsync.load("large.h5")[f"level_{job.species}"])


def race(title: str, job: Response) -> Iterator[Row]:
    values = np.geomspace(job.low, job.high, POINTS)
    exact = theirs(job, values[::JUDGED], 1e-10, 1e-16)

    def error(found: Floats) -> float:
        return float(abs(found - exact).max() / abs(exact).max())

    trials = [(*timed(partial(theirs, job, values[::JUDGED], *x)), x) for x in TOLERANCES]
    best = min((time, setting) for time, found, setting in trials if error(found) <= ERROR)[1]
    their_time, found = timed(partial(theirs, job, values, *best))
    peer = f"{their_time:.3g} s with {error(found[::JUDGED]):.0e} at rtol = {best[0]:g}"
    ours(job, 2)  # the time loop is compiled once, for all models
    time, found = timed(partial(ours, job, POINTS))
    detail = f"{time:.3g} s with an error of {error(found[::JUDGED]):.0e}, against {peer}"
    row = at_least(f"{title}, against libRoadRunner", their_time / time, 2, detail)
    yield row._replace(met=row.met and error(found[::JUDGED]) <= ERROR)


def sines(count: int) -> str:
    sums = (" + ".join(f"sin({(k + 1) / count}*x)" for k in range(i, count, 10)) for i in range(10))
    lines = [f"a{i} = {terms}" for i, terms in enumerate(sums)]
    return "\n".join([*lines, f"dx/dt = 1 - x + ({' + '.join(f'a{i}' for i in range(10))})/1000"])


def queue(count: int) -> str:
    """A chain of proteins that share a protease, so that each acts on all."""
    lines = [f"dx{i + 1}/dt = x{i}^2/(1 + x{i}^2) - x{i + 1}/load" for i in range(count - 1)]
    load = " + ".join(f"x{i}" for i in range(count))
    return "\n".join([f"load = 1 + {load}; dx0/dt = 1", *lines])


def compiling(cell: Callable[[int], str], count: int, N: int) -> tuple[float, float]:
    """The seconds of reading and compiling a model, and the megabytes of that process."""
    forget_models()
    Path("cell.txt").write_text(cell(count))
    script = (
        "import time; from quorumsync.system.reader import read_system;"
        "from quorumsync.compile.programs.program import compiled; start = time.process_time();"
        f"compiled(read_system({{'cell': open('cell.txt').read()}}), {N});"
        "open('seconds.txt', 'w').write(str(time.process_time() - start))"
    )
    megabytes = peak_megabytes([PYTHON, "-c", script])
    return float(Path("seconds.txt").read_text()), megabytes


def growth() -> Iterator[Row]:
    kinds: Any = ("terms", sines, 300), ("variables", queue, 20)
    for what, cell, count in kinds:
        for N in 1, 100:
            large, small = compiling(cell, 10 * count, N), compiling(cell, count, N)
            detail = "{0:.2f} against {2:.2f} s; {1:.0f} against {3:.0f} MB".format(*large, *small)
            title = f"Compiling ten times the {what}, from {count}, for N = {N}"
            yield at_most(title, max(np.divide(large, small)), 12, detail)


def rows() -> Iterator[Row]:
    with one_core():
        yield from growth()
        yield from race("A cascade of 97 species at 1,000 doses", cascade(12, 0))
