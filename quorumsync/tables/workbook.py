"""The rows of a sheet of an Excel or OpenDocument workbook, as its CSV would have them."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from quorumsync.core.names import folded
from quorumsync.errors import InputError
from .cells import UNCALCULATED, StoredNumber, plain, read_number
from .names import likely, listed
from .rows import Row, trimmed

MAX_UNPACKED_BYTES = 500 * 10**6
MAX_SHEET_CELLS = 10**7

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TOO_MANY_CELLS = (
    f"a sheet is past the limit of {MAX_SHEET_CELLS:,} cells, empty ones included. Delete stray "
    "entries far from the table, or copy it to a new workbook."
)
_SIGNS = re.compile(rb'[<:]f[ >]| hidden="[1t]')  # of formulas and hidden rows


class Sheet(NamedTuple):
    name: str | None  # None if the workbook has no other
    rows: list[Row]
    hidden_lines: list[int]


def is_workbook(data: bytes) -> bool:
    """By its content, since instruments give the suffix .xls to plain text."""
    return data.startswith((_ZIP, _OLD_OFFICE))


def read_sheet(data: bytes, wanted: str | None) -> Sheet:
    """The sheet of that name or number, or else the only visible one that holds numbers."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _failures_explained(data):
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(_ZIP) else None
        if archive and sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"unpacked, the workbook is past the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                "Copy the table to a new one."
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        names = [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
        hidden = [tab.name for tab in tabs if tab.name not in names]
        if wanted is not None:
            name = _find_sheet(wanted, names + hidden)
        else:
            name = _only_sheet(book, names, hidden)
        cells, hidden_lines = dict(enumerate(_cells(book, name), 1)), []
        for line, is_hidden, uncalculated in _unseen(archive, name) if archive else ():
            hidden_lines += [line] * is_hidden
            for column in uncalculated:
                row = cells.setdefault(line, [])
                row += [""] * (column + 1 - len(row))
                row[column] = UNCALCULATED
    rows = [Row(line, trimmed(row)) for line, row in sorted(cells.items()) if any(row)]
    return Sheet(name if len(tabs) > 1 else None, rows, hidden_lines)


@contextmanager
def _failures_explained(data: bytes) -> Iterator[None]:
    """A damaged file fails in many ways, and a panic of the reader is not even an `Exception`."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:
        if "Cell limit" in str(error):
            raise InputError(_TOO_MANY_CELLS) from None
        locked = ("EncryptedPackage".encode("utf-16-le"), b"encryption-data")
        if "password" in str(error).lower() or any(sign in data for sign in locked):
            raise InputError("the workbook has a password. Save a copy without one.") from None
        raise InputError(
            "this is not an Excel or OpenDocument workbook, or it is damaged. "
            "Open it, and save the table as .xlsx or CSV."
        ) from None


def _find_sheet(wanted: str, names: list[str]) -> str:
    for form in (str, folded):
        for name in names:
            if form(name) == form(wanted):
                return name
    for number, name in enumerate(names, 1):
        if wanted == str(number):
            return name
    raise InputError(
        f'there is no sheet "{wanted}". {likely(wanted, names)}Choose from: {listed(names)}.'
    )


def _only_sheet(book: Any, visible: list[str], hidden: list[str]) -> str:
    if len(visible + hidden) == 1:
        return (visible + hidden)[0]
    names = [name for name in visible if any(map(read_number, chain(*_cells(book, name))))]
    if len(names) == 1:
        return names[0]
    cause = "several sheets hold numbers" if names else "no visible sheet holds numbers"
    names = names or hidden + visible
    raise InputError(
        f'{cause}: {listed(names)}. Choose one with --sheet (in a config, sheet = "{names[0]}").'
    )


def _cells(book: Any, name: str) -> Iterator[list[str]]:
    """From A1, so that lines and columns have the numbers that the user sees."""
    sheet = book.get_sheet_by_name(name, load_merged_cells=False)
    if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > MAX_SHEET_CELLS:
        raise InputError(_TOO_MANY_CELLS)
    rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    return (list(map(as_text, row)) for row in rows)


def as_text(value: Any) -> str:
    """Dates, times and truth values become words, so that none is taken for a number."""
    if isinstance(value, str):
        return plain(value)
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, Real | Decimal):
        return "" if value != value else StoredNumber(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value.value if type(value).__name__ == "CellError" else str(value)


def _unseen(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, bool, list[int]]]:
    """What calamine does not tell of the rows of an .xlsx sheet: each one's line, whether it is
    hidden, and the columns whose formulas have no value."""
    if "xl/workbook.xml" not in archive.namelist():
        return
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    tab = next(tab for tab in book.iterfind("{*}sheets/{*}sheet") if tab.get("name") == sheet)
    key = next(value for name, value in tab.items() if name.endswith("}id"))
    target = next(link.get("Target", "") for link in links if link.get("Id") == key)
    part = "xl/" + target.removeprefix("/").removeprefix("xl/")
    if part not in archive.namelist() or not _SIGNS.search(text := archive.read(part)):
        return
    # A program that cannot calculate saves nothing or 0, and asks the spreadsheet to do it.
    asks = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
    line, placeholders = 0, ("", "0") if asks else ("",)
    for _, row in ElementTree.iterparse(io.BytesIO(text)):
        if row.tag.endswith("}row"):
            line = int(row.get("r", line + 1))
            yield line, row.get("hidden") in ("1", "true"), list(_uncalculated(row, placeholders))
            row.clear()


def _uncalculated(row: ElementTree.Element, placeholders: tuple[str, ...]) -> Iterator[int]:
    column = -1
    for cell in row:
        letters = cell.get("r", "").rstrip("0123456789")[:3]
        places = (26**power * (ord(letter) - 64) for power, letter in enumerate(letters[::-1]))
        column = sum(places) - 1 if letters else column + 1
        formula = cell.get("t", "n") == "n" and cell.find("{*}f") is not None
        if formula and cell.findtext("{*}v", "") in placeholders:
            yield column
