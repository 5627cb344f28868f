"""The table of `--data`: measurements of whole cultures, under the model's names and units."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from quorumsync.config.scalars import choice, number
from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.names import folded, suggestion
from quorumsync.core.phases import NAMED_PHASES, QUIET
from quorumsync.core.quantities import period
from quorumsync.errors import InputError, prefixed
from quorumsync.progress import tell
from quorumsync.tables.cells import UNIT, is_missing
from quorumsync.tables.names import listed, words_without_unit
from quorumsync.tables.selection import Selection, pairs
from quorumsync.tables.table import Table, read_table, table_of_columns

Data = str | os.PathLike[str] | Mapping[str, Any]
"""A table's file, or named columns: a dictionary, or anything else that has `items`."""

RATES = ("period", "frequency", "rate")  # of the collective rhythm. A rate counts cycles.
TIMED = (*RATES, "cell_frequency")  # measured by the user's own clock
SCALED = ("amplitude", "level", "observed")  # measured in units of the user's own
MEASURABLE = ("amplitude", *RATES, "phase", "level", "synchrony", "order", "cell_frequency")
IN_TIME = ("observed", "traced")  # the kinds of a time course's columns
_OF_A_STRAIN = ("amplitude", *RATES, "level", "synchrony", "lag")


class Measurable(NamedTuple):
    kind: str  # that of `period_activator` is "period"
    source: str  # the model's quantity that it follows from: there, `frequency_activator`


_UNIT = re.compile(rf"\(.*\)|\[.*\]|[(\[].*|[/,]\s*(?:{UNIT.pattern})\s*$", re.S)
_ERROR = re.compile(r"(.*?)([-_ ]*(?:error|err|sd|sem))?", re.S | re.I)
_PHASES = {phase.label: phase for phase in NAMED_PHASES}
_PHASE_ALIASES = {
    "dead": "death",
    "rest": "death",
    "incoherent": "incoherence",
    "synchronised": "synchronized",
    **{f"{phase.value}{end}": phase.label for phase in NAMED_PHASES for end in ("", ".0")},
}


@dataclass(frozen=True, eq=False)
class DataSource:
    """The table, and what its flags say of it."""

    data: Data
    meanings: Mapping[str, str]  # of columns that do not have the model's names
    scales: Mapping[str, Any]
    selection: Selection


def data_source(
    data: Data | None = None, data_column: Any = None, data_scale: Any = None, **selection: Any
) -> DataSource | None:
    """From `--data` and the flags that go with it, or from their keywords."""
    if not isinstance(data_scale, Mapping | None):
        raise InputError('data_scale: give a dictionary, such as {"rho": 0.5}.')
    if data is None:
        for name, value in {
            "data_column": data_column,
            "data_scale": data_scale,
            **selection,
        }.items():
            if value:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} was given, but no table for it. Add --data.")
        return None
    if not (isinstance(data, str | os.PathLike) or hasattr(data, "items")):
        raise InputError("data: give the path of a table, or a dictionary of columns.")
    with prefixed("--data-column"):
        meanings = pairs(data_column or {}, '"dry weight=rho"')
    return DataSource(data, meanings, data_scale or {}, Selection.of(**selection))


@dataclass(frozen=True, eq=False)
class DataTable:
    """A user's own data. Errors are in columns such as `amplitude_err`."""

    source: str  # for messages
    label: str  # for the legend
    columns: Columns
    given: tuple[str, ...]  # the columns that were not derived from another
    headers: list[str]  # of all the table's columns, as the user wrote them
    place: Callable[[int], str]  # where a row is in the table, such as `line 7`
    guessed: Mapping[str, str] = field(default_factory=dict)  # headers, by their untold meaning
    unused: str = ""  # a list of the other headers
    course: bool = False  # whether it is a time course
    measurable: Mapping[str, Measurable] = field(default_factory=dict)  # all that it might hold

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))

    def lacks(self, name: str, why: str) -> InputError:
        return _lacking(self.source, self.headers, f"there is no column {name}, {why}", name)


def _lacking(source: str, headers: list[str], cause: str, name: str) -> InputError:
    return InputError(
        f"{source}: {cause}. Its columns are: {listed(headers)}. If one of them is {name}, "
        f'say so with --data-column "COLUMN={name}".'
    )


def read_data(config: Config, given: DataSource, courses: bool = False) -> DataTable:
    """The columns that have a meaning, under their proper names and in the model's units.

    A time course is refused, unless `courses` allows it.
    """
    if isinstance(given.data, str | os.PathLike):
        label = f"({Path(given.data).name})"
        table = read_table(given.data, given.selection, list(given.meanings))
    else:
        label, table = "", table_of_columns(dict(given.data.items()), "data", given.selection)
    named, traced = _named(config, table, given.meanings), _traced(config)
    course = "time" in named and not named.keys().isdisjoint(traced)
    if course and not courses:
        raise InputError(
            f"{table.source} is a time course, which is drawn over a trace. To take its rows as "
            f'repeats of one state, add --data-column "{named["time"]}=".'
        )
    measurable = traced if course else _steady(config)
    used = [*config.grid.parameters, *["time"] * course, *measurable]
    named = {k: x for k, x in named.items() if k in used or k.removesuffix("_err") in used}
    if not named:
        cause = "no column is named for a parameter or for amplitude, period, frequency, phase"
        raise _lacking(table.source, table.names, cause, used[0])
    if unused := listed([header for header in table.names if header not in named.values()]):
        tell(f"{table.source}: ignored the columns {unused}.")
    numeric = {name: header for name, header in named.items() if name != "phase"}
    columns = {name: table.numbers(header) for name, header in numeric.items()}
    if "phase" in named:
        with prefixed(table.source):
            columns["phase"] = _phase_codes(table.text(named["phase"]), table.place)
    # That a quiet culture has no period is no news.
    moving = ~np.isin(columns.get("phase", np.zeros(len(table))), QUIET)
    gapped = (x for name, x in numeric.items() if np.isnan(columns[name][moving]).any())
    tell(*table.notes_on(*dict.fromkeys([*list(numeric.values())[:1], *gapped])))
    with prefixed(table.source):
        for name, values in columns.items():
            if name.endswith("_err") and name.removesuffix("_err") not in columns:
                raise InputError(
                    f"there is a column {named[name]}, but none of {name[:-4]} itself."
                )
            if name.endswith("_err") and np.any(values < 0):
                least = np.nanmin(values)
                raise InputError(f"column {named[name]} holds {least:g}. Errors are positive.")
            if name != "rho" and np.isinf(values).any():
                raise InputError(f"column {named[name]} holds an infinity. Leave that cell empty.")
        _scale(config, columns, named, given.scales)
    read = tuple(columns)
    for name, (kind, source) in measurable.items():
        if kind in ("period", "rate"):
            _derive(columns, source, name, inverse=kind == "period")
    _derive(columns, "period", "frequency", inverse=True)
    chosen = set(map(table.find, given.meanings))
    guessed = {name: header for name, header in named.items() if header not in chosen}
    about = table.names, table.place, guessed, unused, course, measurable
    return DataTable(table.source, label, columns, read, *about)


def _steady(config: Config) -> dict[str, Measurable]:
    """What can be measured of a culture's lasting state, and of each strain's."""
    system, found = getattr(config.model, "system", None), {}
    strains = system.strains if system else ()
    for kinds, called in [(MEASURABLE, str), *((_OF_A_STRAIN, s.result) for s in strains)]:
        for kind in kinds:
            source = called("frequency" if kind in RATES else kind)
            if source in config.model.quantities and called(kind) not in config.grid.parameters:
                found[called(kind)] = Measurable(kind, source)
    return found


def _traced(config: Config) -> dict[str, Measurable]:
    """What can be measured in time. Only the trace itself tells whether it has an `order`."""
    layout = config.model.trace_type.layout(config.model)
    system = getattr(config.model, "system", None)
    own = [name for name, stored in layout.items() if stored.dims == ("time",)]
    scaled = [*system.observed] if system else ["observed", "amplitude"]
    names = [*scaled, "order", *own, *(system.defined if system else ())]
    return {name: Measurable("observed" if name in scaled else "traced", name) for name in names}


def _known(config: Config) -> list[str]:
    names = *config.grid.parameters, *_steady(config), "time", *_traced(config)
    return list(dict.fromkeys(names))


def _parts(header: str) -> tuple[str, str]:
    """`Period_SD (min)` has the stem `Period`, and its name ends in `_err`."""
    stem, error = _ERROR.fullmatch(_UNIT.sub("", header).strip()).groups()  # type: ignore[union-attr]
    return stem.strip(), "_err" if error else ""


def _meaning(config: Config, header: str) -> str | None:
    """Case counts only between names that differ by it."""
    known = _known(config)
    for stem, ending in (_UNIT.sub("", header).strip(), ""), _parts(header):
        word = folded(stem)
        word = "rho" if word == "density" and word not in map(folded, known) else word
        alike = [name for name in known if folded(name) == word]
        name = config.keys.name(stem) if len(alike) != 1 or stem in known else alike[0]
        if name in known and not (ending and name == "phase"):
            return name + ending
    return None


def _named(config: Config, table: Table, meanings: Mapping[str, str]) -> dict[str, str]:
    """For each meaning, its column. One that the user names displaces one that has the name.

    A column that is given an empty meaning is left out.
    """
    told = {}
    for column, word in meanings.items():
        name = told[table.find(column)] = _meaning(config, word) if word else None
        if word and name is None:
            fix = suggestion(word, _known(config))
            raise InputError(f"--data-column {column}={word}: unknown name. {fix}")
    stems = {words_without_unit(header): name for header, name in told.items()}
    taken = set(filter(None, told.values()))
    plain = (header for header in table.names if not _parts(header)[1])
    displaced = {_parts(header)[0] for header in plain if _meaning(config, header) in taken}
    named: dict[str, str] = {}
    for header in table.names:
        stem, ending = _parts(header)
        if header in told:
            name = told[header]
        elif ending and words_without_unit(stem) in stems:  # error bars follow their column
            owner = stems[words_without_unit(stem)]
            name = f"{owner}_err" if owner and f"{owner}_err" not in taken else None
        else:
            name = _meaning(config, header)
            if name and (name in taken or stem in displaced or _is_run_order(table, header, name)):
                name = None
        if name and named.setdefault(name, header) != header:
            raise InputError(
                f"{table.source}: {named[name]} and {header} both give {name}. "
                f'Choose one, as in --data-column "{header}={name}".'
            )
    return named


def _is_run_order(table: Table, header: str, name: str) -> bool:
    """A column `order` may be the order of the experiments, and not Kuramoto's."""
    return name == "order" and not (
        table.is_numeric(header) and np.nanmax(table.numbers(header)) < 1.5
    )


def _phase_codes(cells: Iterable[str], place: Callable[[int], str]) -> Floats:
    codes = []
    for row, cell in enumerate(cells):
        with prefixed(f"{place(row)}: phase"):
            blank = is_missing(cell)
            codes.append(np.nan if blank else _PHASES[choice(cell, _PHASES, _PHASE_ALIASES)])
    return np.array(codes, dtype=float)


def _scale(
    config: Config, columns: Columns, named: Mapping[str, str], scales: Mapping[str, Any]
) -> None:
    """A column, given by its meaning or its header. Its error bars are scaled with it."""
    scalable = [name for name in columns if name != "phase" and not name.endswith("_err")]
    by_header = {words_without_unit(named[name]): name for name in scalable}
    for header, given in scales.items():
        with prefixed(f"scale of {header}"):
            name, factor = _meaning(config, str(header)), number(given)
            if name not in scalable:
                name = by_header.get(words_without_unit(str(header)))
            if name is None:
                raise InputError(f"there is no such column. Choose from: {', '.join(scalable)}.")
            if not 0 < factor < np.inf:
                raise InputError(f"{factor:g} is not a scale factor. Give a number above 0.")
        for column in {name, f"{name}_err"} & columns.keys():
            columns[column] = columns[column] * factor


def _derive(columns: Columns, wanted: str, known: str, inverse: bool) -> None:
    """2π times a column, or over it, with the same relative error."""
    if wanted not in columns and known in columns:
        columns[wanted] = found = period(columns[known]) if inverse else 2 * np.pi * columns[known]
        if f"{known}_err" in columns:
            slope = np.where(np.isinf(found), np.nan, found) ** 2 / (2 * np.pi)
            columns[f"{wanted}_err"] = columns[f"{known}_err"] * (slope if inverse else 2 * np.pi)
