"""Tables as instruments write them give the same culture, or a question."""

import csv
import io
import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from openpyxl import Workbook

import quorumsync
from quorumsync.models.load import load_config

HOURS = np.arange(96.0)
LIGHT = (10 + np.cos(2 * np.pi * HOURS[:, None] / 24 + [0, 0.2, 0.4])).round(4)
WELLS = {f"A{k + 1}": values for k, values in enumerate(LIGHT.T)}
STAMPS = [datetime(2024, 2, 1, 14, 30) + timedelta(hours=hour) for hour in HOURS]


def save(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def rows_of(columns):
    return [list(columns), *zip(*columns.values(), strict=True)]


def long_rows():
    """Sparse cultures are quiet, and dense ones have the period 20 + density."""
    rows = [
        (hour, cell, density, 5 + (density > 1) * np.cos(2 * np.pi * hour / (20 + density)))
        for density in (2, 0.5, 4)
        for cell in ("1.1", "1.10")
        for hour in HOURS
    ]
    np.random.default_rng(0).shuffle(rows)
    return [("t", "track", "density", "light"), *rows]


def stamps(form):
    return [stamp.strftime(form) for stamp in STAMPS]


BESIDE = {
    "durations and a temperature": {"Time": [f"{h:.0f}:00:00" for h in HOURS], "T° 600": HOURS % 3},
    "a counter": {"Cycle Nr.": HOURS + 1, "Time [h]": HOURS, "Temp. [°C]": HOURS % 3},
    "words and a mean": {"x": HOURS, "note": ["ok"] * 96, "Mean": LIGHT.mean(axis=1)},
    "ISO dates": {"when": stamps("%Y-%m-%dT%H:%M")},
    "American dates": {"Date": stamps("%m/%d/%Y %I:%M %p")},
    "German dates": {"Zeit": stamps("%d.%m.%y %H:%M")},
    "named months": {"time": stamps("%d %b %Y %H:%M")},
    "times of day": {"Time": stamps("%H:%M")},
    "spelled times": {"Time": [f"{h // 24:.0f} d {h % 24:.0f} h" for h in HOURS]},
}


@pytest.mark.parametrize("kind", BESIDE)
def test_the_time_and_the_cells_are_found_among_other_columns(tmp_path, kind):
    found = quorumsync.measure(save(tmp_path / "plate.csv", rows_of(BESIDE[kind] | WELLS)))
    assert found.table("cell")["cell"].tolist() == list(WELLS)
    assert found["period"] == pytest.approx(24, rel=1e-4)
    assert any("for the time" in note for note in found.notes)


def test_a_time_of_day_takes_its_date_across_a_long_gap(tmp_path):
    rows = rows_of({"Date": stamps("%Y-%m-%d"), "Time": stamps("%H:%M")} | WELLS)
    found = quorumsync.measure(save(tmp_path / "plate.csv", rows[:30] + rows[60:]), per="time")
    assert found["time"][-1] == pytest.approx(95)


def test_a_workbook_with_a_row_for_each_well_is_turned(tmp_path):
    book = Workbook()
    for name, values in ({"Time [s]": 3600 * HOURS} | WELLS).items():
        book.active.append([name, *values.tolist()])
    book.save(tmp_path / "plate.xlsx")
    found = quorumsync.measure(tmp_path / "plate.xlsx")
    assert (*found["cells"], *found["period"]) == pytest.approx((3, 24 * 3600), rel=1e-4)


def test_a_trackers_table_has_its_frames_for_times_and_not_its_labels(tmp_path):
    groups, names = ["Label", "Spot frame", "Spot track ID", *["Light"] * 4], ["", "", "", *"abcd"]
    rows = [(96 * k + h, h, k, x, 1, 1, 1) for k in range(3) for h, x in enumerate(LIGHT[:, k])]
    path = save(tmp_path / "spots.csv", [groups, names, *rows])
    found = quorumsync.measure(path, cell="Spot track ID", value="a", per="time")
    assert found["time"].tolist() == HOURS.tolist()


def test_dt_multiplies_a_count_of_frames_so_that_missing_ones_are_gaps():
    kept = HOURS % 7 != 3
    found = quorumsync.measure({"frame": HOURS[kept], "a": LIGHT[kept, 0]}, dt=10)
    assert found["period"] == pytest.approx(240, rel=1e-4)


def test_a_long_table_in_any_order_gives_a_row_for_each_culture(cli):
    save("tracks.csv", long_rows())
    result = cli("measure", "tracks.csv", "--cell", "track", "--by", "density", "--format", "json")
    rows = json.loads(result.stdout)
    assert [(row["density"], row["cells"], row["phase"]) for row in rows] == [
        (0.5, 2, "death"),
        (2, 2, "synchronized"),
        (4, 2, "synchronized"),
    ]
    assert [row["period"] for row in rows] == [None, pytest.approx(22), pytest.approx(24)]
    assert "column track for the cells, and light for their values" in result.stderr


@pytest.mark.parametrize(
    ("rows", "flags", "words"),
    [
        (rows_of(WELLS), [], "--dt 0.5"),
        (rows_of({"Time (h)": HOURS, "Time (s)": 3600 * HOURS} | WELLS), [], '--time "Time (h)"'),
        (rows_of({"cell": HOURS, "period": LIGHT[:, 0]}), [], "no column is plainly the time"),
        (long_rows(), [], '--cell "track"'),
        (long_rows(), ["--cell", "track"], "--by"),
        (rows_of({"time": np.r_[HOURS[:-1], 1e12]} | WELLS), [], "stray time"),
        (rows_of({"time": np.r_[HOURS[:-1], 1e5]} | WELLS), [], "and 100000. Look for a stray"),
        (rows_of({"time": [*stamps("%H:%M")[:-1], "noon"]} | WELLS), [], 'line 97: "noon"'),
        (rows_of(WELLS), ["--dt", 1, "--segment", "late=200:300"], "from 0 to 95"),
        (rows_of(WELLS), ["--dt", 1, "--period", "32:18"], "lower end first"),
        (rows_of(WELLS), ["--dt", 1, "-o", "table.csv"], "is an input"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_fix(cli, rows, flags, words):
    result = cli("measure", save("table.csv", rows), *flags)
    assert result.exit_code == 2
    assert words in result.stderr


def test_its_tables_are_a_populations_periods_and_a_pictures_data(cli):
    save("tracks.csv", long_rows())
    flags = "measure", "tracks.csv", "--cell", "track", "--by", "density"
    for per in ("time", "cell"):
        assert cli(*flags, "--per", per, "-o", "cells.csv").exit_code == 0
    assert cli(*flags, "-o", "cultures.csv", "-o", "picture.svg").exit_code == 0
    cells = {"file": "cells.csv", "column": "period", "quantity": "period"}
    config = load_config({"frequencies": cells}, {"rho": 1, "D": 1, "J": 0.1, "lambda0": 0.1})
    assert config.grid.point()["omega0"] == pytest.approx(np.pi / 22 + np.pi / 24)
    curve = quorumsync.sweep(dist="delta", rho=[0.4, 1, 3, 5], D=2, J=1, threads=1)
    drawn = quorumsync.plot(curve, variable="period", x="rho", data="cultures.csv").axes[0]
    lines, dots = (
        [x.get_xydata() for x in drawn.lines],
        [x.get_offsets() for x in drawn.collections],
    )
    points = np.concatenate(lines + dots)
    assert np.isclose(points, [2, 22]).all(axis=1).any()


def test_the_picture_marks_the_segments_and_names_their_phases():
    found = quorumsync.measure(LIGHT, time=HOURS, segment={"$early": (0, 60), "all": (0, 96)})
    text = io.StringIO()
    quorumsync.plot(found).savefig(text, format="svg")
    for words in ("$early", "synchronized", "3 of 3 rhythmic", "order", "period"):
        assert words in text.getvalue()


def test_a_column_that_chooses_the_rows_is_no_cell(tmp_path):
    wide = save(tmp_path / "wide.csv", rows_of({"time": HOURS, "dose": [0.5] * 96} | WELLS))
    found = quorumsync.measure(wide, where={"dose": 0.5})
    assert (found["cells"][0], found["level"][0]) == (3, pytest.approx(10, 1e-3))
    long = save(tmp_path / "long.csv", long_rows())
    found = quorumsync.measure(long, cell="track", where={"density": 4})
    assert found["period"] == pytest.approx([24], 1e-3)
