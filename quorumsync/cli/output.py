"""What commands give: aligned tables, CSV at full precision, strict JSON, and files.

Imports no NumPy, so that a command can import it at the top and `--help` stays quick.
"""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import click

import quorumsync
from quorumsync.pictures import SUFFIXES
from quorumsync.progress import paused
from quorumsync.storage.files import suffix_of, write_output

RECORDS, FILMS = (".csv", ".h5", *SUFFIXES), (".gif", ".mp4")  # what `write_record` writes
_ROWS_A_CHUNK = 20_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def format_columns(columns: Mapping[str, Any], style: str) -> str:
    """Named arrays of one length as "table", "csv" or "json", ending with a newline.

    JSON is a list with one object a row. A missing value (NaN or None) is `-` in a table and null
    in JSON. In CSV it is `nan` among numbers, which `float` reads back, and empty among text.
    """
    if style == "csv":
        return "".join(csv_chunks(columns))
    return _json_rows(columns) if style == "json" else _table(columns)


def csv_chunks(columns: Mapping[str, Any]) -> Iterator[str]:
    """The CSV text in pieces, so that a large table can be streamed."""
    yield ",".join(map(_csv_cell, columns)) + "\n"
    for rows in _formatted_rows(columns, _csv_cell):
        yield "\n".join(map(",".join, rows)) + "\n"


def to_json(value: Any) -> str:
    """Indented JSON that any parser takes: infinity is "inf" and NaN is null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else repr(value)
    return value


def _formatted_rows(
    columns: Mapping[str, Any], cell: Callable[[Any], str]
) -> Iterator[Iterator[tuple[str, ...]]]:
    length = max(map(len, columns.values()), default=0)
    for start in range(0, length, _ROWS_A_CHUNK):
        parts = (column[start : start + _ROWS_A_CHUNK] for column in columns.values())
        yield zip(*(_formatted(part, cell) for part in parts), strict=True)


def _formatted(column: Any, cell: Callable[[Any], str]) -> list[str]:
    """Each distinct value is formatted once: a grid's coordinates and labels repeat."""
    import numpy as np

    if not isinstance(column, np.ndarray) or column.dtype == object:
        return [cell(item.item() if isinstance(item, np.generic) else item) for item in column]
    values, places = np.unique(column, return_inverse=True)
    if cell is _csv_cell and column.dtype.kind in "fiu":
        cell = repr  # the same text, without a Python call for each number
    return np.array(list(map(cell, values.tolist())), dtype=object)[places].tolist()


def _csv_cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return repr(value)
    if value.startswith(_FORMULA_STARTS) or value.lstrip().startswith(_FORMULA_STARTS):
        value = "'" + value  # a spreadsheet would otherwise evaluate it, quoted or not
    if any(mark in value for mark in ',;"\t\r\n'):
        return '"' + value.replace('"', '""') + '"'
    return value


def _json_rows(columns: Mapping[str, Any]) -> str:
    names = (json.dumps(name).replace("%", "%%") for name in columns)
    template = "  {" + ", ".join(f"{name}: %s" for name in names) + "}"
    chunks = _formatted_rows(columns, lambda value: json.dumps(_plain(value)))
    body = ",\n".join(template % row for rows in chunks for row in rows)
    return f"[\n{body}\n]\n" if body else "[]\n"


def _table(columns: Mapping[str, Any]) -> str:
    aligned = []
    for name, column in columns.items():
        cells = [_table_cell(name), *_formatted(column, _table_cell)]
        width = max(map(len, cells))
        is_text = any(isinstance(item, str) for item in column[:_ROWS_A_CHUNK])
        aligned.append([text.ljust(width) if is_text else text.rjust(width) for text in cells])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*aligned, strict=True))


def _table_cell(value: Any) -> str:
    if value is None or value == "" or value != value:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value + 0.0:.6g}"  # adding zero turns -0.0 into 0.0
    return printable(str(value))


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that a terminal only shows them."""
    return "".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in text)


def show(text: str) -> None:
    """Print the answer, or a part of it, as whole lines. All else goes to stderr."""
    with paused():
        click.echo(text.removesuffix("\n"))


def write_record(record: Any, output: str, table: Any = None) -> None:
    """In the form that the name of `output` asks for. `table` is for one that is not its own."""
    suffix = suffix_of(output)
    if suffix in (".csv", ".json"):
        write_output(output, format_columns(table or record.table(), suffix[1:]).encode())
    elif suffix in FILMS:
        from quorumsync.pictures.traces.film import write_film

        write_film(record, output)
    elif suffix == ".h5":
        from quorumsync.storage.results import write_result

        write_result(record, output)
    else:
        quorumsync.plot(record, output=output)
