import pytest

from quorumsync import InputError
from quorumsync.tables.selection import Selection
from quorumsync.tables.table import parse_table

TEXT = "Strain;T (°C);period\nWT;25,0;24,1\nKO;25,0;21,5\nWT;30;23,2\nWT;25;25,3\n"


def read(text, where):
    table = parse_table(text, "p.csv", Selection.of(where=where))
    return table.numbers("period").tolist(), " ".join(table.notes_on("period"))


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"strain": "WT"}, [24.1, 23.2, 25.3]),
        ("strain = wt", [24.1, 23.2, 25.3]),
        ({"T": 25}, [24.1, 21.5, 25.3]),
        (["1=WT", "T (°C)=25.0"], [24.1, 25.3]),
    ],
)
def test_where_keeps_the_rows_that_meet_every_condition(where, expected):
    values, notes = read(TEXT, where)
    assert values == expected
    assert f"kept {len(expected)} of 4 rows" in notes


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("strain=WT2", 'Did you mean "WT".*holds: WT, KO'),
        ("stain=WT", 'Did you mean "Strain"'),
        (["strain=KO", "T=30"], "no row has Strain = KO and T .* = 30 at once"),
        (["strain=KO", "strain=WT"], "given twice"),
        ("WT", "as in strain=WT"),
        ({"strain": ["WT"]}, "one word or number"),
    ],
)
def test_a_condition_that_cannot_be_met_is_refused(where, cause):
    with pytest.raises(InputError, match=cause):
        read(TEXT, where)


def test_case_counts_where_it_tells_genotypes_apart():
    text = "type,period\nAa,24.1\naa,21.5\nAa,23.2\n"
    values, notes = read(text, "type=Aa")
    assert values == [24.1, 23.2]
    assert 'left out the rows with type = "aa"' in notes
    with pytest.raises(InputError, match="fits Aa, aa"):
        read(text, "type=AA")


def test_a_label_written_once_holds_for_its_block_but_a_forgotten_one_is_not_guessed():
    values, notes = read("type,period\nWT,24.1\n,23.2\nKO,21.5\n,21.7\n", "type=WT")
    assert values == [24.1, 23.2]
    assert "hold for the empty cells" in notes
    values, notes = read("type,period\nWT,24.1\nWT,23.2\n,21.5\nKO,21.7\n", "type=WT")
    assert values == [24.1, 23.2]
    assert "have no type: 1 of 4" in notes


def test_the_rows_that_are_left_out_still_show_the_locale():
    assert read('type,period\nWT,"24,125"\nKO,"21,5"\n', "type=WT")[0] == [24.125]


@pytest.mark.parametrize(
    "given", [{"header": 0}, {"header": True}, {"header": 1.5}, {"sheet": ""}, {"sheet": [1]}]
)
def test_what_is_no_line_or_sheet_is_refused(given):
    with pytest.raises(InputError, match="from 1"):
        Selection.of(**given)
