"""Hold the ensemble of lone cells against the general engine, on the textbook models.

    python scripts/check_ensembles.py [MODEL …]

Each model is swept over its first parameter: with automatic times, with given ones, and with every
other variable in units that are 10¹² times as large. Exits with 1 if the two settle a point
differently, or if they differ in a window that neither settles.
"""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
from check_textbook import numbers, statements
from textbook import MODELS, Model

from quorumsync.engine import lone
from quorumsync.models.load import load_config

POINTS, SETTLED, UNSETTLED = 24, 1e-3, 0.1  # how far the two may differ, as a share of the motion


def in_other_units(model: Model) -> Model:
    equations, start = statements(model.equations), numbers(model.start)
    for x in list(start)[1::2]:
        equations = [re.sub(rf"\b{x}\b(?!')", f"(1e12*{x})", line) for line in equations]
        equations = [re.sub(rf"^{x}' =(.*)", rf"{x}' = 1e-12*(\1)", line) for line in equations]
        start[x] *= 1e-12
    text = "; ".join(f"{x} = {value}" for x, value in start.items())
    return model._replace(equations="; ".join(equations), start=text)


def faults(model: Model, counts: Counter[str], **times: float) -> Iterator[str]:
    parameters = numbers(model.parameters)
    axis, middle = next(iter(parameters.items()))
    values = np.sort((middle or 1) * np.geomspace(0.1, 10, POINTS)).tolist()
    source = {"model": {"cell": "\n".join(statements(model.equations))}, "simulation": times}
    source |= {"start": numbers(model.start), "parameters": parameters | {axis: values, "N": 1}}
    config: Any = load_config(source)
    engine, points = config.model.simulator(config), config.grid.points(np.arange(POINTS))
    if not engine._in_lanes:
        return
    left = lone.screened(engine._runs(1, 0, None), engine._table(points))[1]
    counts.update(points=POINTS, left=len(left))
    points = {word: np.delete(column, left) for word, column in points.items()}
    if len(left) == POINTS:
        return
    ours = engine.run(points)
    with patch.object(lone, "suits", return_value=False):
        theirs = engine.run(points)
    for i, value in enumerate(points[axis]):
        a, b = ({word: column[i] for word, column in x.items()} for x in (ours, theirs))
        if b["phase"] != 5 and a["settled"] != b["settled"]:
            counts["only we settle" if a["settled"] else "only it settles"] += 1
            continue
        share, wrong = SETTLED if a["settled"] else UNSETTLED, []
        words = ["phase", "motion", "groups", "frequency", "cell_frequency"] if a["settled"] else []
        sizes = dict.fromkeys(words, 0) | {"amplitude": 1e-4 * abs(b["level"]) * (share > SETTLED)}
        for word in (word for word in a if re.match("level(?!_err)|minimum|maximum", word)):
            swing = b["amplitude"] * ("_" not in word or model.signed)  # a mean may be 0
            sizes[word] = np.nanmax(abs(theirs[word])) / 1000 + swing
        for word, size in sizes.items():
            if not np.isclose(a[word], b[word], share, share * size, equal_nan=True):
                wrong.append(f"{word} {a[word]:.7g}, not {b[word]:.7g}")
        if wrong:
            yield f"{axis} = {value:.6g}, settled {a['settled']}: {'; '.join(wrong)}"


def main(chosen: list[str]) -> int:
    counts = Counter[str]()
    for name in chosen or MODELS:
        model = MODELS[name]
        trials = {
            "automatic": faults(model, counts),
            "given": faults(model, counts, transient=model.time / 10, measure=model.time / 10),
            "units": faults(in_other_units(model), counts),
        }
        for trial, found in trials.items():
            for fault in found:
                counts["faults"] += 1
                print(f"{name}, {trial}: {fault}", flush=True)
    print(dict(counts))
    return int(counts["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
