"""Feed damaged text to the readers of formulas, equations, strains, events, links and recordings.

    python scripts/fuzz.py [INPUTS] [--seed N]

Every input must give a value, or a message that says where the fault is, and must do so soon.
"""

import argparse
import math
import random
import re
import signal
import sys
import tomllib
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from quorumsync import measure
from quorumsync.errors import InputError
from quorumsync.formulas import WORDS, derivative, evaluate, names, parse, to_text
from quorumsync.models.load import load_config
from quorumsync.progress import counting, shown_on
from quorumsync.system import population
from quorumsync.system.reader import read_system

PATIENCE = 5  # CPU seconds for one input
LIBRARY = Path(__file__).resolve().parent.parent / "quorumsync/system/library"
PIECES = [
    *sorted(WORDS),
    *(f"{word}(" for word in sorted(WORDS)),
    *"+-*/^(),<>=.;#'\"[]{}\\!&|%:_ \t\n\r\0²⁻−×·≤√α₁٣\u00a0\u200b\u2028\ud800",
    *("**", "<=", "==", "x", "t", "N", "0", "1", "2.5", "1e308", "1e-400", "1e", "inf", "nan"),
    *("noise()", "+ noise()", "*mean(", "dx/dt = ", "\nx = ", "\ndx/dt = ", "__import__"),
    *(", activator)", "mean(S, repressor)", "activator.S"),
]
FORMULAS = ["if(x < 1 and not y >= 2, min(x, y, 3), -x^-2)", "1e-3*step(x - pi)/(2.5 + y**2)"]
LINKS = ['from,to,weight\na,b,0.5\nb,"c 1",2\n3,a,1e-3\n', "To;From\r\n1;2\r\n2;3\r\n"]
VESSELS = {"dist": "delta", "rho": 1, "D": 1, "J": 1, "kappa": 1}
EVENTS = [
    {"when": "x >= 1 + a", "set": "x = 0; s = s + 1/N", "others": "x = x + a"},
    {"every": "2*a", "set": "x = x/10; a = 0"},
    {"at": "a + 1", "set": "s = mean(x)"},
]
FIRING = {"cell": "dx/dt = 2 + s - a*x", "medium": "ds/dt = -s"}
_LIGHT = [(t, round(5 + math.sin(t), 2), round(4 + math.cos(t), 2)) for t in range(40)]
RECORDINGS = [
    "time,A1,A2\n" + "".join(f"{t},{a},{b}\n" for t, a, b in _LIGHT),
    "cell;time;value\n" + "".join(f"a;{t};{a}\nb;{t};{b}\n" for t, a, b in _LIGHT),
]
# These faults are of the model as a whole, and have no column.
WHOLE = re.compile(
    r"needs a rate|is not a variable of the cell|may have [\d,]+ characters|links.csv|light.csv"
)


def damaged(text: str, rng: random.Random) -> str:
    for _ in range(rng.choice([1, 1, 1, 2, 3, 10])):
        at, source = rng.randint(0, len(text)), rng.randint(0, len(text))
        piece = rng.choice(
            [
                "",
                rng.choice(PIECES),
                rng.choice(PIECES) * rng.choice([1, 1, 2, 99, 3000]),
                text[source : source + rng.randint(1, 30)],
                chr(rng.randrange(0x3000)),
            ]
        )
        text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 5]) :]
    return text


def try_formula(text: str) -> None:
    tree = parse(text)
    for formula in tree, *derivative([tree], "x"):
        assert evaluate(formula, dict.fromkeys(names(tree), 0.7)).dtype == float
    assert to_text(parse(to_text(tree))) == to_text(tree)


def try_model(model: dict[str, Any]) -> None:
    system = read_system(
        model["model"],
        {"xi": "gauss"},
        strains=model.get("strains"),
        events=model.get("events", ()),
    )
    values = dict.fromkeys(system.parameters, 0.7)
    population.starts_at_rest(system, values, 3, seed=0)  # this works out every rate


@contextmanager
def saved(text: str, name: str) -> Iterator[Path]:
    """A file to read. Its reader may warn."""
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        (path := Path(folder, name)).write_text(text, "utf-8", "replace")
        yield path


def try_links(text: str) -> None:
    with saved(text, "links.csv") as path:
        config = load_config({**VESSELS, "space": {"links": {"file": path}}})
    assert load_config(tomllib.loads(config.to_toml())).model.space == config.model.space


def try_recording(text: str) -> None:
    with saved(text, "light.csv") as path:
        assert len(measure(path)["phase"])


def try_event(event: dict[str, str]) -> None:
    try_model({"model": FIRING, "events": [event]})


def drawn(rng: random.Random, models: list[Any]) -> tuple[str, Callable[[Any], None], Any]:
    """The kind of an input, its reader, and the input."""
    if rng.random() < 0.04:
        if rng.choice([True, False]):
            return "links", try_links, damaged(rng.choice(LINKS), rng)
        return "recordings", try_recording, damaged(rng.choice(RECORDINGS), rng)
    if rng.random() < 0.05:
        event = rng.choice(EVENTS)
        key = rng.choice(list(event))
        return "events", try_event, event | {key: damaged(event[key], rng)}
    if rng.random() < 0.8:
        return "formulas", try_formula, damaged(rng.choice(FORMULAS), rng)
    model = deepcopy(rng.choice(models))
    strain = rng.choice([None, *model.get("strains", {}).values()])
    key = rng.choice(["cell", "cell", "fraction" if strain else "medium", "observe"])
    table = strain or model["model"]
    table[key] = damaged(table.get(key, ""), rng)
    return "strains" if strain else "equations", try_model, model


def outcome_of(reader: Callable[[Any], None], given: Any) -> str:
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        reader(given)
        return "gave a value"
    except InputError as error:
        told = re.search(r"column \d+: ", str(error)) or WHOLE.search(str(error))
        if told and len(str(error)) < 1000:
            return "were refused"
        fault = str(error)
    except Exception as error:
        fault = repr(error)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    print(ascii(fault[:200]), ascii(given)[:500], flush=True)
    return "are faults"


def give_up(*_: object) -> None:
    raise AssertionError(f"no answer in {PATIENCE} s")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("inputs", nargs="?", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("error")
    signal.signal(signal.SIGPROF, give_up)
    rng, outcomes = random.Random(options.seed), defaultdict[str, Counter[str]](Counter)
    models = [tomllib.loads(p.read_text("utf-8")) for p in sorted(LIBRARY.glob("*.toml"))]
    with shown_on(sys.stderr), counting(options.inputs, "fuzzing") as step:
        for _ in range(options.inputs):
            kind, reader, given = drawn(rng, models)
            outcomes[kind][outcome_of(reader, given)] += 1
            step()
    for kind, counts in sorted(outcomes.items()):
        print(f"{kind}:", ", ".join(f"{n:,} {outcome}" for outcome, n in counts.most_common()))
    return any(counts["are faults"] for counts in outcomes.values())


if __name__ == "__main__":
    sys.exit(main())
