"""Every feature on a small input and on one ten times as large, by the command and from Python."""

import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import quorumsync
from benchmarks import job, recordings
from benchmarks.timing import QUORUMSYNC, Row, at_most, failure, peak_megabytes, timed
from quorumsync.models.load import load_config

Keys = dict[str, Any]
CACHE = Path("cache")
PAPER = {"dist": "gauss", "gamma": 0.5, "rho": 1, "D": 1.5, "J": 0.5}
CELLS = {"name": "brusselator", "rho": 4, "D": 2, "N": 20}
WINDOW = {"transient": 20, "measure": 20, "early_stop": False}
FIREFLIES = {"name": "fireflies", "eps": 1e-3, "spread": 0.05, **WINDOW}


class Use(NamedTuple):
    """A command, the file that it reads, and its flags, which are the function's keywords too."""

    command: str
    source: str
    flags: Keys

    def words(self) -> list[str]:
        first = ["--config"] * (self.command in ("boundary", "explain", "trace")) + [self.source]
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in self.flags.items()]
        return [QUORUMSYNC, self.command, *first, *flags, *["--overwrite"] * self.resumes]

    def call(self) -> None:
        """A command that has no function is what a script would do in its place."""
        if self.command in ("info", "export"):
            quorumsync.load(self.source).table()
        elif self.command == "import":
            from quorumsync.system.sbml.config import import_sbml

            import_sbml(Path(self.source), ())
        else:
            skipped = ["output"] * (self.command == "trace")
            keywords = {key: value for key, value in self.flags.items() if key not in skipped}
            keywords |= {"overwrite": True} if self.resumes else {}
            getattr(quorumsync, self.command)(self.source, **keywords)

    @property
    def resumes(self) -> bool:
        return self.command == "sweep"


def use(command: str, keys: Keys, **flags: Any) -> Use:
    Path("config.toml").write_text(load_config(keys).to_toml(), encoding="utf-8")
    return Use(command, "config.toml", flags)


def sweep(keys: Keys) -> Use:
    return use("sweep", keys, threads=1, output="results.h5")


def reading(command: str, keys: Keys, **flags: Any) -> Use:
    quorumsync.sweep(keys, output="read.h5", overwrite=True, threads=1)
    return Use(command, "read.h5", flags)


def paper(points: int) -> Keys:
    return job.keys(32, N=10, D=f"0.05:3:{points // 32}", transient=30, measure=20)


def cells(points: int) -> Keys:
    return CELLS | {"rho": "0.1:10:10:log", "D": f"0.3:3:{points // 10}"}


def copies(count: int) -> Keys:
    """Cells that each hold so many like oscillators, each with a medium of its own."""
    rates = "du{0}/dt = 1 - 3.5*u{0} + u{0}^2*v{0}\ndv{0}/dt = 2.5*u{0} - u{0}^2*v{0}\n"
    start = {f"start.{x}{k}": value for k in range(count) for x, value in (("u", 0.5), ("v", 2))}
    model = {"cell": "".join(map(rates.format, range(count))), "N": 1, "rho": 4, "D": 2, "J": 0.1}
    return model | start | {"exchange": [f"u{k}" for k in range(count)]}


def loop(count: int) -> Keys:
    """So many variables: a medium, and a gene that represses itself through a row of steps."""
    steps = [f"dx{k}/dt = {(count - 2) / 4}*(x{k - 1} - x{k})" for k in range(2, count)]
    cell = "\n".join([f"dx1/dt = 3/(1 + x{count - 1}^6) - x1", *steps])
    return {"cell": cell, "exchange": "x1", "N": 10, "rho": 1, "D": 1, "J": 0.5, "start.x1": 0.5}


def terms(count: int) -> Keys:
    waves = " + ".join(f"sin({1 + k / count}*x)" for k in range(count))
    return {"cell": f"dx/dt = a - x + ({waves})/{count}", "a": "1:2:20", "N": 1}


def strains(count: int) -> Keys:
    mixed = {"wild": {"fraction": 0.7}, "mutant": {"cell": "B = 1"}}
    cell = "du/dt = 1 - (B + 1)*u + u^2*v; dv/dt = B*u - u^2*v"
    parameters = {"B": 3, "rho": f"1:5:{count}", "D": 2, "J": 0.1, "N": 1}
    return {"cell": cell, "exchange": "u", "strains": mixed, **parameters}


def colony(across: int) -> Keys:
    plane = {"space.size": [across / 2, 16], "space.sites": [across, 32], "kappa": 1}
    return {"dist": "delta", "rho": 4, "D": 1, "J": 0.1, **plane, **WINDOW}


def network(sites: int, kappa: float) -> Keys:
    """A ring with two random shortcuts from each site, which an exact factorisation would fill."""
    shortcuts = np.random.default_rng(0).integers(sites, size=(sites, 2))
    ends = np.c_[np.arange(1, sites + 1) % sites, shortcuts]
    pairs = {tuple(sorted((a, b))) for a, row in enumerate(ends.tolist()) for b in row if a != b}
    np.savetxt("links.csv", sorted(pairs), "%d", ",", header="from,to", comments="")
    keys = {"dist": "delta", "rho": 4, "D": 1, "J": 0.1, "kappa": kappa, "space.links": "links.csv"}
    return keys | WINDOW


def recording(count: int, samples: int) -> Use:
    header = ",".join(f"cell{k}" for k in range(count))
    values = recordings.made_up(count, samples)[0]
    np.savetxt("light.csv", values, "%.4f", ",", header=header, comments="")
    return Use("measure", "light.csv", {"dt": recordings.STEP})


def measured(count: int) -> Use:
    rho = np.geomspace(1, 10, count)
    sizes = quorumsync.explain(dist="delta", rho=rho, D=2, J=0.3)["expected_amplitude"]
    table = np.c_[rho, 3 * sizes * np.random.default_rng(0).normal(1, 0.03, count)]
    np.savetxt("measured.csv", table, "%.5g", ",", header="rho,amplitude", comments="")
    keys = {"dist": "delta", "rho": 1, "D": 2, "J": 0.2}
    return use("fit", keys, data="measured.csv", free="J,scale", threads=1)


def chain(species: int) -> Use:
    """In SBML, a row of species each of which turns into the next."""
    import libsbml

    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel()
    vessel = model.createCompartment()
    vessel.setId("cell"), vessel.setSize(1)
    for k in range(species):
        made, reaction = model.createSpecies(), model.createReaction()
        made.setId(f"s{k}"), made.setCompartment("cell"), made.setInitialAmount(k)
        reaction.setId(f"r{k}"), reaction.createReactant().setSpecies(f"s{k}")
        reaction.createProduct().setSpecies(f"s{(k + 1) % species}")
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(f"s{k}/(1 + s{k})"))
    libsbml.writeSBMLToFile(document, "model.xml")
    return Use("import", "model.xml", {})


# What is timed, what there is n of, the smaller n, and the use for any n.
FEATURES: list[tuple[str, str, int, Callable[[int], Use]]] = [
    ("sweep", "points", 1024, lambda n: sweep(job.keys(32, D=f"0.05:3:{n // 32}"))),
    ("sweep", "cells", 1000, lambda n: sweep(job.keys(12, N=n))),
    ("sweep of equations", "points", 40, lambda n: sweep(cells(n))),
    ("sweep of equations", "cells", 100, lambda n: sweep(cells(20) | {"N": n})),
    ("sweep of equations", "pairs of variables", 2, lambda n: sweep(copies(n) | {"D": "1:3:20"})),
    ("sweep of equations", "terms", 30, lambda n: sweep(terms(n))),
    ("sweep of strains", "points", 20, lambda n: sweep(strains(n))),
    ("sweep with events", "cells", 30, lambda n: sweep(FIREFLIES | {"N": n})),
    ("sweep of a colony", "rows of sites", 32, lambda n: sweep(colony(n))),
    ("sweep of a network", "sites", 500, lambda n: sweep(network(n, 0.3))),
    ("sweep of a stiff network", "sites", 500, lambda n: sweep(network(n, 300))),
    ("plot", "points", 2**12, lambda n: reading("plot", paper(n), output="map.png")),
    ("plot of equations", "points", 20, lambda n: reading("plot", cells(n), output="map.png")),
    ("page", "courses", 20, lambda n: reading("plot", paper(1024), output="map.html", traces=n)),
    ("info", "points", 2**12, lambda n: reading("info", paper(n))),
    ("info of equations", "points", 20, lambda n: reading("info", cells(n))),
    ("export", "points", 2**13, lambda n: reading("export", paper(n), output="results.csv")),
    ("boundary", "values", 200, lambda n: use("boundary", PAPER | {"D": f"0.25:3:{n}"})),
    ("boundary of equations", "variables", 6, lambda n: use("boundary", loop(n))),
    ("explain", "cells", 10_000, lambda n: use("explain", PAPER, N=n)),
    ("explain of equations", "variables", 6, lambda n: use("explain", loop(n))),
    ("trace", "time", 1000, lambda n: use("trace", PAPER, duration=n, output="trace.h5")),
    ("trace of equations", "time", 1000, lambda n: use("trace", CELLS, duration=n, output="t.h5")),
    ("response", "kicks", 1, lambda n: use("response", copies(1), variable="u0", kick=_kicks(n))),
    ("measure", "cells", 100, lambda n: recording(n, 288)),
    ("measure", "samples", 288, lambda n: recording(50, n)),
    ("fit", "rows", 12, measured),
    ("sensitivity", "cells", 20, lambda n: use("sensitivity", PAPER | {"N": n}, threads=1)),
    ("import", "species", 19, chain),
]


def _kicks(count: int) -> str:
    return ",".join(f"{0.1 * (k + 1):.1f}" for k in range(count))


def _afresh(work: Callable[[], Any]) -> tuple[float, Any]:
    """Timed with no curves to recall, and again if it had to compile more than the model."""
    while True:
        for answer in CACHE.glob("answer.*"):
            answer.unlink()
        before, found = {*CACHE.glob("*.kernel")}, timed(work)
        if all(path in before or path.match("model.*") for path in CACHE.glob("*.kernel")):
            return found


def _row(what: str, unit: str, small: int, make: Callable[[int], Use]) -> Row:
    """Neither time nor the peak of memory may grow much faster than the input."""
    make(2 * small).call()  # which imports
    found = []
    for n in small, 10 * small:
        case = make(n)
        found.append((*_afresh(partial(peak_megabytes, case.words())), _afresh(case.call)[0]))
    (time, memory, own), (more_time, more_memory, more_own) = found
    detail = f"command {time:.2g} to {more_time:.2g} s, {memory:.0f} to {more_memory:.0f} MB; "
    detail += f"Python {own:.2g} to {more_own:.2g} s"
    ratio = max(more_time / time, more_memory / memory, more_own / own)
    return at_most(f"{what}: from {small:,} to {10 * small:,} ({unit})", ratio, 12, detail)


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore", UserWarning)
    os.environ["NUMBA_CACHE_DIR"] = str(CACHE.resolve())
    for feature in FEATURES:
        try:
            yield _row(*feature)
        except Exception as error:
            yield failure(feature[0], error)
