import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quorumsync.cli.output import csv_chunks, format_columns, to_json


def read_csv(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@given(st.lists(st.floats(), min_size=1))
def test_csv_gives_back_every_float_exactly(values):
    rows = read_csv(format_columns({"x": np.array(values)}, "csv"))
    np.testing.assert_array_equal([float(row[0]) for row in rows[1:]], values)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+2", "@SUM(A1)", " =1+1", "\t=1"])
def test_a_formula_stays_text_in_csv(text):
    rows = read_csv(format_columns({text: np.array([text]), "x": np.array([-1.5])}, "csv"))
    assert rows == [["'" + text, "x"], ["'" + text, "-1.5"]]


def test_csv_quotes_separators_and_line_breaks():
    texts = ['a,"b"', "two\nlines", "x;=1+1"]
    output = format_columns({"name": np.array(texts)}, "csv")
    assert [row[0] for row in read_csv(output)[1:]] == texts
    assert '"x;=1+1"' in output


def test_json_is_strict():
    value = {"a": np.array([np.inf, -np.inf, np.nan]), "b": (np.True_, np.int8(3), None)}
    assert strict(to_json(value)) == {"a": ["inf", "-inf", None], "b": [True, 3, None]}


def test_json_columns_are_a_list_of_rows():
    columns = {"50%": np.array([np.inf, np.nan]), "kind": ["death", None], "ok": np.ones(2, bool)}
    assert strict(format_columns(columns, "json")) == [
        {"50%": "inf", "kind": "death", "ok": True},
        {"50%": None, "kind": None, "ok": True},
    ]


def test_a_table_aligns_text_left_and_numbers_right():
    columns = {"kind": np.array(["a\x1b", "fold"]), "rho": np.array([1 / 3, np.nan])}
    assert format_columns(columns, "table").splitlines() == [
        "kind        rho",
        "a\\x1b  0.333333",
        "fold          -",
    ]


@pytest.mark.parametrize(("style", "text"), [("csv", "a\n"), ("table", "a\n"), ("json", "[]\n")])
def test_no_rows_give_the_header_alone(style, text):
    assert format_columns({"a": np.array([])}, style) == text


def test_a_long_table_is_streamed_in_order():
    chunks = list(csv_chunks({"n": np.arange(50_000)[::-1]}))
    assert len(chunks) > 2
    assert "".join(chunks).split() == ["n", *map(str, range(49_999, -1, -1))]


def test_a_pipe_gets_utf8_whatever_the_locale():
    def said(*words):
        command = [sys.executable, "-m", "quorumsync", *words]
        environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
        done = subprocess.run(command, capture_output=True, env=environment)
        return (done.stdout + done.stderr).decode()

    assert "N = ∞" in said("boundary", "--dist", "lorentz")
    assert '"λ₀ρ" is unknown' in said("boundary", "--dist", "λ₀ρ")
