"""What calamine does not tell of an .xlsx sheet: errors, formulas without a value, hidden rows.

It gives the first two as empty cells, so a column of them would lose values in silence.
"""

import re
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

from .cells import UNCALCULATED

_SIGNS = re.compile(rb'[<:]f[ >]| t="e"| hidden="[1t]')


class Unseen(NamedTuple):
    cells: dict[tuple[int, int], str]  # by line from 1 and column from 0
    hidden_lines: list[int]


def find_unseen(archive: ZipFile | None, sheet: str) -> Unseen:
    unseen = Unseen({}, [])
    if archive is None or "xl/workbook.xml" not in archive.namelist():
        return unseen
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    part = _part_of(archive, book, sheet)
    if part is None or not _SIGNS.search(archive.read(part)):
        return unseen
    # A program that cannot calculate saves nothing or 0, and asks the spreadsheet to do it.
    asks = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
    placeholders = ("", "0") if asks else ("",)
    with archive.open(part) as file:
        for _, row in ElementTree.iterparse(file):
            if row.tag.endswith("}row") and "r" in row.attrib:
                _search_row(row, placeholders, unseen)
                row.clear()
    return unseen


def _part_of(archive: ZipFile, book: ElementTree.Element, sheet: str) -> str | None:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for tab in book.iterfind("{*}sheets/{*}sheet"):
        for key, value in tab.items():
            if key.endswith("}id") and tab.get("name") == sheet:
                part = "xl/" + targets[value].removeprefix("/").removeprefix("xl/")
                return part if part in archive.namelist() else None
    return None


def _search_row(row: ElementTree.Element, placeholders: tuple[str, ...], unseen: Unseen) -> None:
    line = int(row.attrib["r"])
    if row.get("hidden") in ("1", "true"):
        unseen.hidden_lines.append(line)
    column = -1
    for cell in row:
        letters = cell.get("r", "").rstrip("0123456789")[:3]
        places = (26**power * (ord(letter) - 64) for power, letter in enumerate(letters[::-1]))
        column = sum(places) - 1 if letters else column + 1
        value = cell.findtext("{*}v", "")
        if cell.get("t") == "e":
            unseen.cells[line, column] = value
        elif cell.get("t", "n") == "n" and value in placeholders and cell.find("{*}f") is not None:
            unseen.cells[line, column] = UNCALCULATED
