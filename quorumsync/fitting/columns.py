"""From a table's columns to evidence, if they can tell anything of the free parameters."""

import shlex
from collections.abc import Collection, Iterator

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.config.values import parse_value
from quorumsync.core.arrays import Bools, Columns, Floats
from quorumsync.core.phases import QUIET, RHYTHMS
from quorumsync.errors import InputError, prefixed
from quorumsync.progress import tell
from quorumsync.records.data import RATES, SCALED, TIMED, DataTable
from .evidence import Evidence, Series, near
from .unknowns import SCALE, TIME_SCALE, Unknowns


def evidence_of(config: Config, measured: DataTable, unknowns: Unknowns) -> Evidence:
    given = {name: measured.columns[name] for name in measured.given}
    with prefixed(measured.source):
        names = _placed_by(config, given, unknowns.names)
        _refuse_namesakes(config, given, {k: x for k, x in measured.guessed.items() if k in names})
        names += ["time"] * measured.course
        table = np.column_stack([np.zeros(measured.rows), *(given[name] for name in names)])
        if not (placed := ~np.isnan(table).any(axis=1)).all():
            lacking = " or no ".join(name for name in names if np.isnan(given[name]).any())
            tell(f"{measured.source}: left out {np.sum(~placed)} rows with no {lacking}.")
        distinct, at = np.unique(table[placed], axis=0, return_inverse=True)
        given = {k: v[placed] for k, v in given.items() if k not in config.grid.parameters}
        phase = given.get("phase", np.full(len(at), np.nan))
        quiet = np.zeros(len(at), bool) if measured.course else _quiet(given, phase)
        series = list(_series(measured, given, phase, quiet))
        settings = dict(zip(names, distinct.T[1:], strict=True))
        evidence = Evidence(measured.label, settings, at, series, phase, quiet)
        _check_amount(evidence, len(unknowns), measured.unused)
        if measured.course and not (given["time"].min() >= 0 and given["time"].max() > 0):
            raise InputError(
                "a time course needs values at times after 0, which is the model's start, and "
                "none before it."
            )
    kinds = {series.kind for series in evidence.series}
    for factor, counts, what in (
        (SCALE, kinds.intersection(SCALED), "amplitude and no level"),
        (TIME_SCALE, kinds.intersection(TIMED) or measured.course, "period or frequency"),
    ):
        if factor in unknowns.factors and not counts:
            raise InputError(
                f"free: {factor} has no effect on these data, which hold no {what}. Leave it out."
            )
    return evidence


def _quiet(given: Columns, phase: Floats) -> Bools:
    """The rows that say so, by their phase or by a 0. One with an error bar is a small value."""
    nothing = [given[name] == 0 for name in TIMED if name in given]
    if "amplitude" in given:
        nothing.append((given["amplitude"] == 0) & ~np.greater(given.get("amplitude_err", 0), 0))
    return np.asarray(np.isin(phase, QUIET) | (np.any(nothing, axis=0) & ~np.isin(phase, RHYTHMS)))


def _series(measured: DataTable, given: Columns, phase: Floats, quiet: Bools) -> Iterator[Series]:
    counted = dict[str, Bools]()  # a row that has both a period and a frequency counts once
    for name, (kind, source) in measured.measurable.items():
        if name not in given or kind == "phase":
            continue
        values, has = given[name], ~np.isnan(given[name])
        zeros = (values == 0) & (kind in TIMED)
        if kind == "period" and (zeros & ~np.isin(phase, QUIET)).any():
            raise InputError(
                f"column {name} holds 0. For a culture with no rhythm, leave that cell empty, "
                "and give an amplitude of 0."
            )
        fresh = ~counted.setdefault(source, np.zeros(len(has), bool))
        has &= fresh & ~zeros & ~(quiet & (kind in ("amplitude", *RATES)))
        zeros &= fresh & (kind != "period")
        counted[source] |= has | zeros
        if not has.any():
            continue
        if kind == "lag":
            values = near(values, np.angle(np.exp(2j * np.pi * values[has]).sum()) / (2 * np.pi))
        values = np.where(has, np.abs(values) if kind in TIMED else values, 0)
        errors = given.get(f"{name}_err", np.zeros(len(has)))
        known = has & (errors > 0)
        if known.any() and (gaps := np.sum(has & ~known)):
            tell(f"{measured.source}: {gaps} of {name}'s errors are taken from the rest.")
        yield Series(name, kind, source, has, values, _filled(values, errors, known), zeros)


def _filled(values: Floats, errors: Floats, known: Bools) -> Floats | None:
    """A missing error is the others' usual share of the value, and at least their least."""
    if not known.any():
        return None
    shares = errors[known & (values != 0)] / np.abs(values[known & (values != 0)])
    usual = np.abs(values) * (np.median(shares) if shares.size else 0)
    return np.where(known, errors, np.maximum(usual, errors[known].min()))


def _check_amount(evidence: Evidence, free: int, unused: str) -> None:
    """Repeats at one setting tell the scatter, and nothing more of the model."""
    rows = [series.has for series in evidence.series]
    rows.append((evidence.quiet | evidence.rhythmic) & ~np.any(rows, axis=0))
    if not (distinct := sum(np.unique(evidence.at[some]).size for some in rows)):
        raise InputError(
            "there is nothing to fit. Give a column of amplitude, period, frequency, rate or "
            'phase, or name one with --data-column "COLUMN=amplitude".'
            + (unused and f" Not used: {unused}.")
        )
    if distinct < free:
        raise InputError(
            f"too few rows: {distinct} different measurements cannot determine {free} parameters. "
            "Free fewer, or add rows."
        )
    if evidence.count <= free and any(series.errors is None for series in evidence.series):
        raise InputError(
            f"too few rows: {evidence.count} values cannot give {free} parameters and the scatter "
            "too. Free fewer, add rows, or add columns of errors."
        )


def _refuse_namesakes(config: Config, given: Columns, headers: dict[str, str]) -> None:
    """A column may have a parameter's name by chance, as the count of replicates `n` often has."""
    for name in (name for name in headers if name in config.grid.fixed):
        values, own = np.unique(given[name][~np.isnan(given[name])]), config.grid.fixed[name]
        counts = name in ("n", "N") and any(word.endswith("_err") for word in given)
        if (values.size == 1 or counts) and not np.allclose(values, own, rtol=1e-4, atol=0):
            flag = f"--data-column {shlex.quote(headers[name])}="
            raise InputError(
                f"the column {headers[name]} holds {values[values != own][0]:g}, and the config "
                f"has {name} = {own:g}. Ignore the column with {flag}, or confirm that it is that "
                f"parameter with {flag}{name}."
            )


def _placed_by(config: Config, given: Columns, free: Collection[str]) -> list[str]:
    """The columns that say at which parameters a row was measured."""
    grid, names = config.grid, []
    for name in (name for name in grid.parameters if name in given):
        values = np.unique(given[name][~np.isnan(given[name])])
        needs = grid.ties.needs(name)
        if name in grid.ties.formulas and any(word in given for word in needs):
            tell(f"The column {name} is ignored: its formula gives it.")
        elif name in grid.ties.formulas:
            word = next((word for word in needs if word not in free), needs[0])
            raise InputError(
                f"the config makes {name} a formula, so no column can give it. If that column is "
                f'{word}, say so with --data-column "COLUMN={word}".'
            )
        elif name in free and values.size > 1:
            raise InputError(
                f"{name} is a column here, so it cannot be free. Leave it out of --free."
            )
        elif name in free:
            tell(f"The column {name} is ignored: {name} is free.")
        else:
            with prefixed(f"column {name}"):
                for value in values.tolist():
                    parse_value(name, grid.parameters[name], value, [])
            names.append(name)
            if f"{name}_err" in given:
                tell(f"The errors of {name} are not used: a fit takes {name} as exact.")
    for name, values in grid.swept.items():
        if len(values) > 1 and name not in (*names, *free):
            raise InputError(
                f"there is no column {name}, which the config sweeps. Name its column with "
                f'--data-column "COLUMN={name}", give it one value with --set {name}=VALUE, or add '
                "it to --free."
            )
    return names
