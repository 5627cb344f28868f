"""Headers that hold numbers, and tables that lie on their side."""

import warnings

import numpy as np
import pytest

from quorumsync import InputError
from quorumsync.tables import cells
from quorumsync.tables.selection import Selection
from quorumsync.tables.table import parse_table

PERIODS = [24.1, 23.2, 25.3]
BODY = "a,24.1,22.0\nb,23.2,23.0\nc,25.3,24.0\n"


def read(text, column=None, **selection):
    table = parse_table(text, "p.csv", Selection.of(**selection), [column] if column else [])
    name = table.find(column) if column else table.only_column()
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        notes = table.notes_on(name)
    return table.numbers(name).tolist(), " ".join(notes + [str(d.message) for d in doubts])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("cell,20,25\n" + BODY, "20"),
        ("Cell ID,22.5,25\n" + BODY, "22.5"),
        ("islet,20,25\n" + BODY, "20"),
        (",20,25\n" + BODY, "20"),
        ("period (h),20,25\n" + BODY, "20"),
        ("islet,24 h,48 h\n" + BODY, "24 h"),
        ("Slice 1\n\ncell,20,25\n" + BODY, "20"),
        (",cold,warm\ncell,20,25\n" + BODY, "20"),
        ("cell,20,25\n1,24.1,22\n2,23.2,23\n3,25.3,24\n", "20"),
        ("T;0,5;1\n1;24,1;22\n2;23,2;23\n3;25,3;24\n", "0.5"),
        ("cell,20\na,24.1\nb,23.2\nc,25.3\n", "20"),
    ],
)
def test_a_header_of_temperatures_is_not_read_as_periods(text, name):
    for column in ("2", name):
        values, notes = read(text, column)
        assert values == PERIODS
        assert "for the header, though it holds numbers" in notes


def test_a_first_row_that_may_be_names_or_values_is_refused_and_the_header_settles_it():
    text = "4,37\n" + "".join(f"24.{i},22.{i}\n" for i in range(1, 20))
    with pytest.raises(InputError, match=r"line 1 \(4, 37\) has two readings.*--header 1"):
        read(text, "1")
    assert read(text, "37", header=1) == ([float(f"22.{i}") for i in range(1, 20)], "")


@pytest.mark.parametrize(
    ("text", "column"), [("24,22\n24.1,22.5\n23.2,23.1\n", "1"), ("24\n24.1\n23.2\n", None)]
)
def test_a_slight_doubt_about_the_first_row_is_told(text, column):
    values, notes = read(text, column)
    assert values == [24, 24.1, 23.2]
    assert "may be the header. If so, give --header 1" in notes


@pytest.mark.parametrize(
    "labels", ["abc", "123", ["cell 1", "cell 2", "cell 3"], ["A1", "A2", "B1"]]
)
def test_a_first_row_whose_label_is_one_of_a_series_is_data(labels):
    text = "{},24,22\n{},23.2,23.1\n{},25.3,24.5\n".format(*labels)
    assert read(text, "2") == ([24, 23.2, 25.3], "")


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_the_given_header_is_taken_whatever_stands_above_it(separator):
    text = 'run,7,8\n1,2,3\n"stray\n\nx,20,25\n-,(h),(h)\n' + BODY + "Mean,24.2,23\n"
    assert read(text.replace(",", separator), "20", header=5)[0] == PERIODS


@pytest.mark.parametrize(
    ("line", "cause"), [(2, "line 2 is empty"), (5, "no numbers under line 5")]
)
def test_a_header_that_cannot_be_is_refused(line, cause):
    with pytest.raises(InputError, match=cause):
        read("x,20,25\n\n" + BODY, "2", header=line)


def test_a_number_names_only_the_column_of_that_value():
    text = "cell,2.5,-25,25.0,1\na,1,2,3,4\nb,1,2,3,4\n"
    assert read(text, "25")[0] == [3, 3]
    values, notes = read(text, "1")
    assert values == [4, 4]
    assert "took 1 for a name: that of column number 5" in notes


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("0\n0.26\n0.27\n0.25\n", None),
        (",0\n0,0.26\n1,0.27\n2,0.25\n", "0"),
        (",0\na,0.26\nb,0.27\nc,0.25\n", None),
        ("0,1\n0.26,7.5\n0.27,8.5\n0.25,9.5\n", "0"),
    ],
)
def test_the_names_that_pandas_makes_up_are_no_cells(text, column):
    values, notes = read(text, column)
    assert values == [0.26, 0.27, 0.25]
    assert "took line 1 for the header" in notes


def test_a_zero_among_its_like_stays_a_value():
    values, notes = read("0\n0.1\n-0.1\n")
    assert values == [0, 0.1, -0.1]
    assert "may be the header" in notes
    assert read("0,0.26\n1,0.27\n2,0.25\n", "2") == ([0.26, 0.27, 0.25], "")


SIDEWAYS = [
    "cell,1,2,3\nperiod,24.1,23.2,25.3\n",
    "cell,1,2,3\nPosition,61,62,63\nPeriod (h),24.1,23.2,25.3\n",
    "Slice 1\n\n,,,\n,cell,a,b,c\n,period,24.1,23.2,25.3\n,strain,WT,WT,WT\n,amplitude,3,4,5\n",
    "cell;unit;1;2;3;Mean\nperiod;h;24,1;23,2;25,3;24,2\n",
    "period,24.1,23.2,25.3\namplitude,3,4,5\n",
]


@pytest.mark.parametrize("text", SIDEWAYS)
def test_a_row_is_read_by_its_name_and_a_column_across_such_rows_is_refused(text):
    assert read(text, "period")[0] == PERIODS
    with pytest.raises(InputError, match=r"(?i)a quantity in each row.*period"):
        read(text, "2")


def test_rows_with_unfamiliar_names_are_read_by_name_and_crossed_with_a_note():
    text = "Zelle,1,2,3\nOrt,61,62,63\nDauer,24.1,23.2,25.3\n"
    assert read(text, "dauer")[0] == PERIODS
    assert "runs across the rows Ort, Dauer" in read(text, "2")[1]


def test_a_column_of_several_quantities_is_read_with_a_note_or_filtered():
    text = "what,value\nperiod,24.1\namplitude,3\nperiod,23.2\namplitude,4\nperiod,25.3\n"
    assert "runs across the rows period, amplitude" in read(text)[1]
    values, notes = read(text, where="what=period")
    assert values == PERIODS
    assert "runs across" not in notes


def test_a_turned_table_is_filtered_and_its_gaps_are_placed_by_column():
    text = "strain,WT,KO,WT,WT\nperiod,24.1,30,n/a,25.3\n"
    values, notes = read(text, "period", where={"strain": "WT"})
    np.testing.assert_equal(values, [24.1, np.nan, 25.3])
    assert "column 4: n/a" in notes


@pytest.mark.parametrize(
    "text",
    [
        "24.1,23.2,25.3",
        "24.1, 23.2, 25.3,\n",
        "24,1;23,2;25,3\n",
        "24,1 23,2 25,3\n",
        "24.1\t23.2\t25.3\n",
        "Periods of slice A\n24.1,23.2,25.3\n",
        "WT,24.1,23.2,25.3\n",
        "cell 1,cell 2,cell 3\n24.1,23.2,25.3\n",
        "0,1,2\n24.1,23.2,25.3\n",
    ],
)
def test_one_row_of_values_is_read_as_a_column(text):
    assert read(text)[0] == PERIODS


@pytest.mark.parametrize(
    ("text", "cause"),
    [("24,1, 23,2, 25,3\n", "24,1 has two readings"), ("id,x,y\n7,24.1,3\n", "several columns")],
)
def test_one_row_that_may_be_no_list_of_values_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_long_row_costs_no_more_readings_of_a_number_than_its_column(monkeypatch):
    values = np.round(np.random.default_rng(0).uniform(20, 28, 40_000), 2).tolist()
    pattern, calls = cells._DECIMAL, []

    class Counted:
        def fullmatch(self, cell):
            calls[-1] += 1
            return pattern.fullmatch(cell)

    monkeypatch.setattr(cells, "_DECIMAL", Counted())
    for separator in "\n,":
        calls.append(0)
        assert read(separator.join(map(str, values)))[0] == values
    assert calls[1] < 1.2 * calls[0]


def test_a_column_that_counts_rows_is_not_chosen_because_the_other_is_unreadable():
    with pytest.raises(InputError, match='column = "period"'):
        read("cell,period\n1,24:30\n2,25:10\n")
