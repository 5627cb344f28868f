"""`quorumsync info`."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from quorumsync.progress import counted
from .flags import format_option
from .output import format_columns, printable, show, to_json

if TYPE_CHECKING:
    from quorumsync.config.schema import Config

_SHOWN_POINTS = 10
Facts = dict[str, Any]


@click.command(short_help="Describe a file, and compare its simulation with theory.")
@click.argument("file")
@format_option("JSON lists more of the points that differ from theory.", ("table", "json"))
def command(file: str, style: str | None) -> None:
    """Say what FILE holds, and how far its simulation agrees with theory.

    FILE is a sweep, finished or not, a boundary or a trace.

    \b
    Example:
      quorumsync info results.h5
    """
    from quorumsync.api.info import info
    from quorumsync.api.load import load

    result = load(file)
    facts = info(file, result)
    lines = map(printable, _lines(facts, result.config))
    show(to_json(facts) if style == "json" else "\n".join(lines))


def _lines(facts: Facts, config: "Config") -> Iterator[str]:
    yield f"{facts['file']}: {_headline(facts)}, in format {facts['format_version']}"
    yield ""
    for name, axis in facts["axes"].items():
        yield _line(name, "up, then down" if name == "direction" else _axis(axis))
    yield _line("fixed", _assignments(config.model.mentioned(facts["fixed"])))
    if facts["tied"]:
        yield _line("tied", _assignments(facts["tied"]))
    if facts["content"] == "boundary":
        yield _line("kinds", _counts(facts["kinds"]) or "no boundary")
        yield ""
        yield from textwrap.wrap(facts["description"], 100)
        return
    yield from (_line(*item) for item in config.model.summary.items())
    if facts["content"] == "sweep":
        options = {k: v for k, v in facts["simulation"].items() if v or k in ("seed", "early_stop")}
        yield _line("simulation", _assignments(options))
        earlier = "".join(f", with points of {version}" for version in facts["earlier_versions"])
        yield _line("written by", f"quorumsync {facts['quorumsync_version']}{earlier}")
        yield _line("phases", _counts(facts["phases"]))
        yield _line("motion", _counts(facts["motions"]))
        why = _counts(facts["doubts"] | {"none": 0})
        yield _line("unsettled", f"{facts['unsettled']:,}" + f" ({why})" * bool(why))
        yield ""
        yield from _agreement(facts, config)


def _axis(axis: Facts) -> str:
    if axis["num"] == 1:
        return _plain(axis["start"])
    ends = f"from {_plain(axis['start'])} to {_plain(axis['stop'])}"
    return f"{axis['num']:,} values {ends}{', log' * (axis['scale'] == 'log')}"


def _headline(facts: Facts) -> str:
    points = counted(facts["points"], "point")
    if facts["content"] == "trace":
        return f"a trace of {facts['times']:,} times up to {facts['duration']:.6g}"
    if facts["content"] == "boundary":
        return f"a boundary of {points}, solved for {facts['solve_for']}"
    if facts["finished"]:
        return f"a finished sweep of {points}"
    return f"an unfinished sweep with {facts['done']:,} of {points} done"


def _agreement(facts: Facts, config: "Config") -> Iterator[str]:
    if config.design:
        yield f"These are samples. For their indices: quorumsync sensitivity {facts['file']}"
        return
    found, theory = facts["agreement"], config.model.theory(config)
    if theory is None:
        yield "This model has no theory to compare with."
        return
    if found is None:
        yield f"Theory failed, so nothing was compared with it: {facts['theory_error']}"
        return
    if not found["compared"]:
        yield "There is no simulated point to compare with theory."
        return
    share = int(1000 * found["agree"] / found["compared"]) / 10  # 99.99% is not 100%
    sampled = found["compared"] < found["simulated"]
    yield from textwrap.wrap(
        f"Theory for {theory.population_name} agrees with the simulated phase in "
        f"{found['agree']:,} of {counted(found['compared'], 'point')} ({share:g}%)"
        + (f", drawn at random from the {found['simulated']:,} simulated." if sampled else "."),
        100,
    )
    if found["amplitudes_compared"]:
        yield (
            f"In {counted(found['amplitudes_compared'], 'steady rhythm')}, the amplitude is "
            f"within {found['amplitude_error']:.1e} of a stable locked state of the same cells."
        )
    if found["without_locked_state"]:
        rhythms = counted(found["without_locked_state"], "steady rhythm")
        yield f"For {rhythms} theory has no stable locked state: some cells may drift."
    if not found["differ"]:
        return
    yield ""
    yield f"Points that differ: {found['differ']:,}"
    for reason, count in found["reasons"].items():
        yield f"  {count:>7,}  {reason + ':':<14}{theory.reasons[reason]}"
    yield ""
    rows = found["differing"][:_SHOWN_POINTS]
    table = format_columns({name: [row[name] for row in rows] for name in rows[0]}, "table")
    yield from (f"  {line}" for line in table.splitlines())
    if found["differ"] > len(rows):
        yield f"  and {found['differ'] - len(rows):,} more; --format json lists up to 1,000"


def _line(label: str, text: str) -> str:
    return f"  {label:<13}{text}"


def _plain(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _assignments(values: Facts) -> str:
    return ", ".join(f"{name} = {_plain(value)}" for name, value in values.items())


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
