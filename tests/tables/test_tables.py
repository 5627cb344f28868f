import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quorumsync import InputError
from quorumsync.tables.rows import MAX_TABLE_BYTES
from quorumsync.tables.selection import Selection
from quorumsync.tables.table import parse_table, read_table

PERIODS = [24.51, 25.9, 23.0]
CLEAN = "cell,period\n1,24.51\n2,25.9\n3,23\n"


def columns(table):
    return [(table.numbers if table.is_numeric(name) else table.text)(name) for name in table.names]


def notes(table):
    return table.notes_on(*filter(table.is_numeric, table.names))


def periods(text, column="period"):
    table = parse_table(text, "p.csv")
    return table.numbers(table.find(column) if column else table.only_column()).tolist()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends_change_nothing(tmp_path, encoding, newline):
    path = tmp_path / "p.csv"
    path.write_bytes(CLEAN.replace("period", "Période").replace("\n", newline).encode(encoding))
    table = read_table(path)
    assert table.names == ["cell", "Période"]
    assert table.numbers("Période").tolist() == PERIODS
    assert notes(table) == []


LAYOUTS = {
    "semicolons and decimal commas": "cell;period\n1;24,51\n2;25,9\n3;23\n",
    "semicolons and points": "cell;period\n1;24.51\n2;25.9\n3;23\n",
    "tabs": "cell\tperiod\n1\t24.51\n2\t25.9\n3\t23\n",
    "tabs and decimal commas": "cell\tperiod\n1\t24,51\n2\t25,9\n3\t23\n",
    "aligned by spaces": "cell  period (h)\n   1  24.51\n   2  25.9\n   3  23\n",
    "quoted decimal commas": 'cell,period\n1,"24,51"\n2,"25,9"\n3,23\n',
    "one column of decimal commas": "period\n24,51\n25,9\n23\n",
    "title": "Slice 1, day 3\n\n" + CLEAN,
    "padded title": "Slice 1;\n;\ncell;period\n1;24,51\n2;25,9\n3;23\n",
    "title over one column": "Periods, slice 1\nperiod\n24.51\n25.9\n23\n",
    "export details": "Source,plate reader\nCells,3\n\nname,period\na,24.51\nb,25.9\nc,23\n",
    "title that ends in a number": "Slice 1\nname period\na 24.51\nb 25.9\nc 23\n",
    "units row": "cell,period\n-,h\n1,24.51\n2,25.9\n3,23\n",
    "units in the header": "Cell,Period [h]\n1,24.51\n2,25.9\n3,23\n",
    "comma in the header": "cell;period, h\n1;24,51\n2;25,9\n3;23\n",
    "units in the cells": "period\n24.51 h\n25.9 h\n23 h\n",
    "no header": "24.51\n25.9\n23\n",
    "no header, decimal commas": "24,51\n25,9\n23\n",
    "no header, counted rows": "1;24,51\n2;25,9\n3;23\n",
    "empty rows": "\ncell,period\n\n1,24.51\n,\n2,25.9\n   \n3,23\n,\n\n",
    "empty columns": ",cell,period,\n,1,24.51,\n,2,25.9,\n,3,23,\n",
    "repeated header": "cell,period\n1,24.51\n\ncell,period\n2,25.9\n3,23\n",
    "summary rows": CLEAN + "Mean,24.47\nSD,1.45\n",
    "group means": "type,cell,period\nWT,1,24.51\nWT,2,25.9\nWT,mean,25.2\nKO,3,23\nKO,mean,23",
    "separator line": "sep=;\ncell;period\n1;24,51\n2;25,9\n3;23\n",
    "names with numbers": "name,period\nCell 1,24.51\nCell 2,25.9\nCell 3,23\n",
    "wrapped remark": 'period,remark\n24.51,"faint,\nlate"\n25.9,\n23,a; b\n',
    "numpy.savetxt": "# made today\n# cell period\n1.0e+00 2.451e+01\n2 25.9\n# pause\n3 23\n",
    "pandas": ",period\n0,24.51\n1,25.9\n2,23.0\n",
    "R": '"period"\n"1" 24.51\n"2" 25.9\n"3" 23\n',
    "Markdown": "| cell | period |\n| --- | --- |\n| 1 | 24.51 |\n| 2 | 25.9 |\n| 3 | 23 |\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_reads_as_the_clean_file(layout):
    assert periods(LAYOUTS[layout]) == PERIODS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("cell,period\n1,24\n2,25\n", [24, 25]),
        ("1,245.5\n2,246.5\n", [245.5, 246.5]),
        ("24,51\n25,05\n", [24.51, 25.05]),
        ("period\n24,51\n25,98\n", [24.51, 25.98]),
        ("cell;period\n1;24,513\n2;25,981\n", [24.513, 25.981]),
        ("period\n24,513\n25,98\n", [24.513, 25.98]),
        ("period\n24.513\n25.981\n", [24.513, 25.981]),
        ('period\n"1,234.5"\n"2,345"\n', [1234.5, 2345]),
        ("cell;period\n1;1.234,5\n2;2.345\n", [1234.5, 2345]),
        ("cell;period\n1;1\xa0234,5\n2;−2,5E-1\n", [1234.5, -0.25]),
        ("period\n1\ninf\n", [1, math.inf]),
    ],
)
def test_the_other_cells_decide_what_a_mark_means(text, expected):
    assert periods(text) == expected


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("24,51\n25,98\n", ["line 1", "24.51", "24 and 51"]),
        ("period, h\n24,51\n25,98\n", ["line 2", "24.51", "24 and 51"]),
        ("period\n24,513\n25,981\n", ["line 2", "24.513", "24513"]),
        ("cell;period\n1;24,5\n2;1.234\n", ["line 3", "1.234", "1234"]),
        ("cell,period\n1,24,51\n2,25,98\n", ["line 2", "3 columns", "comma inside a number"]),
        ("cell,period\n1,24.5\n2,25,98\n3,24.1\n", ["line 3", "3 columns", "comma inside"]),
        ("period\n24.5\n25,981\n24.1\n", ["line 3", "25.981", "25981"]),
    ],
)
def test_a_file_with_two_readings_is_refused_naming_both(text, readings):
    with pytest.raises(InputError, match="two readings") as error:
        periods(text)
    assert all(part in str(error.value) for part in ["p.csv", *readings])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no numbers"),
        ("cell,period\n", "no numbers"),
        ("<html><table>\n<tr><td>\n24.1\n", "a web page"),
        ('cell,period\n1,24.5\n2,"25.9\n3,23\n', "line 3: a quotation mark"),
        ("period\n24 h\n1500 min\n", "mixes units"),
        ("period\n0.5\n(0.25)\n0.1\n", "line 3"),
        ("cell,period\n1,24:30\n2,25:10\n", "line 2: .24:30"),
        ("cell period x\n1 24.5 7\n2 8\n3 23 9\n", "line 3: 2 cells"),
        ("period,period\n1.5,2.5\n", "1 or 2"),
        ("cell,periode\n1,24.5\n", 'Did you mean "periode"'),
        ("3.5,24.5\n1.5,23.5\n", "no header"),
    ],
)
def test_a_file_that_could_be_misread_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        periods(text)


@pytest.mark.parametrize("separator", ["\t", ",", ";", " "])
def test_row_names_as_r_writes_them_do_not_shift_the_columns(separator):
    text = '"period" "size"\n"1" 24.51 3\n"2" 25.9 4\n"3" 23 2\n'
    assert periods(text.replace(" ", separator)) == PERIODS


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
def test_a_header_that_may_lack_its_first_name_or_its_last_is_refused(separator):
    rows = "\n1 24.51 0.3\n2 25.9 0.4\n3 23 0.2\n"
    with pytest.raises(InputError, match="first column has no name, or the last"):
        periods(f"period size{rows}".replace(" ", separator))
    assert periods(f"cell period {rows}".replace(" ", separator)) == PERIODS


def test_skipped_cells_are_counted_with_their_lines():
    table = parse_table("cell,period\n1,n/a\n2,24.5\n3,\n4,#DIV/0!\n5,23\n6,faint\n", "p.csv")
    np.testing.assert_equal(table.numbers("period"), [np.nan, 24.5, np.nan, np.nan, 23, np.nan])
    (note,) = notes(table)
    assert "skipped 4 of 6 cells" in note
    assert "line 2: n/a; line 4: empty" in note


@pytest.mark.parametrize(
    "text",
    [
        "about 24.5\n25.9\n23\n",
        "period\nabout 24.5\n25.9\n23\n",
        "period\nfaint\n25.9\n23\n",
        "period\n25.9\n\nfaint\n23\n",
        "cell,period\n1,25.9\n2,23\nTotal,48.9\n",
        "#N/A\n25.9\n23\n",
    ],
)
def test_no_row_is_left_out_in_silence(text):
    assert [x for x in periods(text) if x == x] == [25.9, 23]
    assert notes(parse_table(text, "p.csv"))


@pytest.mark.parametrize(
    "end", ["\n24.47\n", "\n24.47\n1.45\n", "24.47\n1.45\n", "24.5\n0.84\n3\n"]
)
def test_unlabelled_statistics_under_the_column_are_refused(end):
    with pytest.raises(InputError, match=r"24.\d+ \(line [56]\) has two readings.*the mean"):
        notes(parse_table(f"period\n24.51\n25.9\n23\n{end}", "p.csv"))


def test_a_value_that_equals_the_mean_by_chance_is_a_value():
    assert not notes(parse_table("period\n24\n26\n25\n25\n1\n", "p.csv"))
    text = "strain,period\n" + "".join(f"WT,{x}\nKO,20\n" for x in (24, 26, 25, 25))
    table = parse_table(text, "p.csv", Selection(where={"strain": "WT"}))
    assert "kept 4 of 8" in notes(table)[-1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["T (°C)", "Größe µm", "x²", "period ± sd", "Åsa", "cell’s"])
def test_a_short_table_keeps_its_signs(tmp_path, encoding, name):
    (tmp_path / "p.csv").write_text(f"{name}\n–0.5\n1\xa0\n", encoding=encoding)
    table = read_table(tmp_path / "p.csv")
    assert table.numbers(name.replace("²", "2").replace("µ", "μ")).tolist() == [-0.5, 1]


@pytest.mark.parametrize("prefix", ["", "A"])
@pytest.mark.parametrize(
    "closing",
    ["n,3\naverage,24.47\nCV,0.06\n", "Mean (h),24.47\nS.E.M.,0.8\n", "Mean,24\n95% CI,2\n"],
)
def test_the_statistics_that_follow_a_mean_are_no_cells_either(prefix, closing):
    text = "cell,period\n" + "".join(f"{prefix}{i},{x}\n" for i, x in enumerate(PERIODS)) + closing
    assert periods(text) == PERIODS
    assert "left out" in notes(parse_table(text, "p.csv"))[0]


@pytest.mark.parametrize("labels", [["l", "m", "n", "o"], ["1", "2", "Mean", "3"]])
def test_cells_after_a_row_that_looks_like_a_summary_are_kept(labels):
    text = "cell,period\n" + "".join(f"{x},2{i}.5\n" for i, x in enumerate(labels))
    assert periods(text)[-1] == 23.5


@pytest.mark.parametrize("heading", ["cell,amplitude", "mutant\ncell,period"])
def test_a_second_table_under_the_first_is_refused(heading):
    with pytest.raises(InputError, match=r"line 6 .* may start another table"):
        notes(parse_table(f"{CLEAN}\n{heading}\n1,20.5\n2,21.5\n", "p.csv"))


def test_columns_are_numbers_or_text():
    table = parse_table("rho;phase\n0,1;death\n0,5;synchronized\n", "data.csv")
    assert table.numbers("rho").tolist() == [0.1, 0.5]
    assert table.text("phase") == ["death", "synchronized"]


def test_a_column_is_chosen_only_when_no_other_holds_numbers():
    assert periods("name,x\na,1.5\nb,2.5\n", column=None) == [1.5, 2.5]
    assert periods(CLEAN, column="2") == PERIODS
    with pytest.raises(InputError, match=r'cell, period.*column = "period"'):
        periods(CLEAN, column=None)


def test_the_layout_holds_past_the_rows_that_decided_it():
    values = np.round(np.random.default_rng(0).uniform(20, 28, 2000), 2).tolist()
    rows = [f"{i};{value}".replace(".", ",") for i, value in enumerate(values)]
    assert periods("\n".join(["cell;period", *rows])) == values


def test_too_many_lines_are_refused():
    with pytest.raises(InputError, match="limit of 2,000,000 lines"):
        parse_table("1\n" * 2_000_001, "p.csv")


def test_a_folder_and_a_huge_file_are_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    for name, cause in [("", "cannot be read"), ("huge.csv", "limit of 50")]:
        with pytest.raises(InputError, match=cause):
            read_table(tmp_path / name)


@given(
    values=st.lists(st.integers(-99999, 99999).map(lambda n: n / 100), min_size=1, max_size=12),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    title=st.sampled_from(["", "Slice 1\n", "Slice 1, day 2\n\n", "# a comment\n"]),
    quote=st.sampled_from(["", '"']),
)
@settings(max_examples=200)
def test_a_table_reads_back_as_it_was_written(values, style, title, quote):
    separator, mark = style
    rows = [("cell", "period"), *((i, str(x).replace(".", mark)) for i, x in enumerate(values))]
    lines = (separator.join(f"{quote}{cell}{quote}" for cell in row) for row in rows)
    assert periods(title + "\n".join(lines)) == values


PIECES = [*',;\t |"#.-e\n\n\n', "1", "24", "05", "345", "period", "n/a", " h", "Total", "sep=", "²"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join).map(str.encode) | st.binary())
@settings(max_examples=600)
def test_any_file_gives_columns_or_an_input_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(data)
    try:
        table = read_table(path)
        outcome = [len(column) == len(table) for column in columns(table)]
        outcome += [note.startswith(str(path)) for note in notes(table)]
        outcome += [table.find("period") in table.names, table.only_column() in table.names]
    except InputError as error:
        outcome = [str(error).startswith(str(path))]
    assert all(outcome)
