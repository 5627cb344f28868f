import csv
import datetime
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from quorumsync import InputError
from quorumsync.tables.selection import Selection
from quorumsync.tables.table import read_table

SAVED = Path(__file__).parent / "workbooks"
CLEAN = [["cell", "period"], [1, 24.1], [2, 23.2], [3, 25.3]]
PERIODS = [24.1, 23.2, 25.3]


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def read(path, column="period", **selection):
    table = read_table(path, Selection.of(**selection), [column])
    name = table.find(column)
    values = table.numbers(name)
    return values[~np.isnan(values)].tolist(), " ".join(table.notes_on(name))


@pytest.fixture
def saved(tmp_path):
    def save(book):
        book.save(tmp_path / "p.xlsx")
        return tmp_path / "p.xlsx"

    return save


@pytest.mark.parametrize("suffix", ["xlsx", "xlsm", "xls", "xlsb", "ods"])
def test_every_format_is_read(suffix):
    """Each has a sheet of remarks, then a title, a table at C5, a formula and a closing mean."""
    path = SAVED / f"periods.{suffix}"
    assert read(path)[0] == [24.1, 23.2, 25.3, 21.125]
    assert read(path, sheet="cells", header=5, where="strain=WT")[0] == PERIODS


@pytest.mark.parametrize(
    ("rows", "column"),
    [
        (CLEAN, "period"),
        ([["Slice 1"], [], *([None, None, *row] for row in CLEAN)], "4"),
        ([["Cells", 3], [], ["id", "period"], ["-", "h"], *CLEAN[1:], ["Mean", 24.2]], "period"),
        ([["cell", 20, 25], ["a", 24.1, 22.0], ["b", 23.2, 23.0], ["c", 25.3, 24.0]], "20"),
        ([["cell", 1, 2, 3], ["Position", 61, 62, 63], ["period", *PERIODS]], "period"),
        ([PERIODS], "period"),
        ([["period"], [24.1], ["#DIV/0!"], ["23,2"], [True], ["faint"], [" 25.3 h"]], "period"),
    ],
)
def test_a_workbook_gives_the_values_and_the_notes_of_its_csv(saved, rows, column):
    workbook = saved(book_of(cells=rows))
    with open(workbook.with_suffix(".csv"), "w", newline="") as file:
        csv.writer(file).writerows([["TRUE" if c is True else c for c in row] for row in rows])
    values, notes = read(workbook, column)
    assert values == PERIODS
    assert (values, notes.replace(".xlsx", ".csv")) == read(workbook.with_suffix(".csv"), column)


def test_numeric_cells_are_exact_and_have_no_locale(saved):
    rows = [["period"], [1.234], ["1.234,5"], [1e-20], [123456.789012345]]
    assert read(saved(book_of(cells=rows)))[0] == [1.234, 1234.5, 1e-20, 123456.789012345]
    with pytest.raises(InputError, match="line 3: 1,234 has two readings"):
        read(saved(book_of(cells=[["period"], [2.5], ["1,234"]])))


def test_dates_and_durations_are_never_taken_for_numbers(saved):
    values, notes = read(saved(book_of(cells=[*CLEAN, [4, datetime.date(2020, 5, 24)]])))
    assert values == PERIODS
    assert "line 5: 2020-05-24). A spreadsheet may have made a date" in notes
    rows = [["cell", "period"], [1, datetime.timedelta(hours=24.5)], [2, datetime.time(23, 15)]]
    with pytest.raises(InputError, match='line 2: "24:30:00" in column period is not a number'):
        read(saved(book_of(cells=rows)))


@pytest.mark.parametrize("rows", [[*CLEAN, [4, "=B2+1"]], [["period"], ["=20+4"]]])
def test_a_formula_without_its_value_is_refused(saved, rows):
    with pytest.raises(InputError, match=r"saved without .* save it again"):
        read(saved(book_of(cells=rows)))


def test_such_a_formula_does_no_harm_in_another_column_or_a_summary(saved):
    rows = [[*CLEAN[0], "rate"], *([*row, "=1/B2"] for row in CLEAN[1:]), ["Mean", "=B2"]]
    assert read(saved(book_of(cells=rows)))[0] == PERIODS


def test_a_merged_label_holds_for_its_rows_and_hidden_rows_are_read_with_a_note(saved):
    book = book_of(cells=[["strain", "period"], *(["WT", x] for x in PERIODS), ["KO", 21]])
    book["cells"].merge_cells("A2:A4")
    book["cells"].row_dimensions[3].hidden = True
    values, notes = read(saved(book), where="strain=WT")
    assert values == PERIODS
    assert "hidden rows are read too (line 3)" in notes


def test_rows_that_lack_their_optional_numbers_give_the_same_notes(saved, tmp_path):
    book = book_of(cells=[*CLEAN, [4, "#DIV/0!"]])
    book["cells"].row_dimensions[3].hidden = True
    expected = read(path := saved(book))
    assert "line 5: #DIV/0!" in expected[1]
    assert "hidden rows are read too (line 3)" in expected[1]
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb' r="\w+"', b"", old.read(name)))
    assert read(path) == expected


def test_a_sheet_must_be_named_only_if_several_visible_ones_hold_numbers(saved):
    book = book_of(about=[["Made on", datetime.date(2020, 1, 1)]], old=[[7]], cells=CLEAN)
    with pytest.raises(InputError, match="several sheets hold numbers: old, cells"):
        read(saved(book))
    with pytest.raises(InputError, match=r'no sheet "cell"\. Did you mean "cells"'):
        read(saved(book), sheet="cell")
    with pytest.raises(InputError, match=r'p\.xlsx, sheet "about": there are no numbers'):
        read(saved(book), sheet="about")
    assert read(saved(book), sheet="CELLS")[0] == read(saved(book), sheet=3)[0] == PERIODS
    book["old"].sheet_state = "hidden"
    assert read(saved(book))[0] == PERIODS


def test_the_content_and_not_the_suffix_says_what_a_file_is(saved, tmp_path):
    assert read(saved(book_of(cells=CLEAN)).rename(tmp_path / "p.csv"))[0] == PERIODS
    (tmp_path / "p.xls").write_text("cell\tperiod\n1\t24.1\n")
    assert read(tmp_path / "p.xls")[0] == [24.1]
    with pytest.raises(InputError, match="a text file has no sheet"):
        read(tmp_path / "p.xls", sheet="cells")


@pytest.mark.parametrize("stray", ["K1000000", "XFD1048576"])
def test_a_stray_cell_far_away_is_refused(saved, stray):
    book = book_of(cells=CLEAN)
    book["cells"][stray] = 1
    with pytest.raises(InputError, match="limit of 10,000,000 cells"):
        read(saved(book))


def test_a_workbook_too_large_to_unpack_is_refused(saved, monkeypatch):
    monkeypatch.setattr("quorumsync.tables.workbook.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked, the workbook is past the limit"):
        read(saved(book_of(cells=CLEAN)))


def test_a_damaged_workbook_or_another_archive_is_refused(tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("periods.csv", "24.1\n")
    for data in [archive.getvalue(), *(path.read_bytes()[:1500] for path in SAVED.iterdir())]:
        (tmp_path / "p.xlsx").write_bytes(data)
        with pytest.raises(InputError, match="or it is damaged"):
            read(tmp_path / "p.xlsx")
