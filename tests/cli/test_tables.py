"""Measured frequencies from people's tables, through the commands."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

import quorumsync
from quorumsync.models.load import load_config

WORKBOOK = Path(__file__).parents[1] / "tables/workbooks/periods.xlsx"
RATES = ["--quantity", "period", "--lambda0", 0.05, "--D", 0.1, "--J", 0.02, "--format", "csv"]
KEYS = {"rho": 1, "D": 0.1, "J": 0.02, "lambda0": 0.05, "quantity": "period"}


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("cell,20,25\na,24.1,22.0\nb,23.2,23.0\nc,25.3,24.0\n", ["--column", 2]),
        ("9,20,25\n8,24.1,22.0\n7,23.2,23.0\n6,25.3,24.0\n", ["--column", 20, "--header", 1]),
        ("cell,1,2,3\nPosition,61,62,63\nperiod,24.1,23.2,25.3\n", ["--column", "period"]),
        ("24.1,23.2,25.3", []),
        (None, ["--sheet", "cells", "--where", "strain=WT"]),
        (None, ["--set", 'frequencies.where={ strain = "WT" }']),
    ],
)
def test_every_form_of_three_periods_gives_their_critical_density(cli, text, flags):
    Path("p.csv").write_text(text or "")
    result = cli("boundary", "--file", "p.csv" if text else WORKBOOK, *flags, *RATES)
    assert "read 3 values" in result.stderr
    (row,) = csv.DictReader(result.stdout.splitlines())
    assert float(row["rho"]) == pytest.approx(2.18973, rel=3e-6)


def test_a_slipped_point_is_a_warning_in_a_command_and_in_python(cli):
    Path("p.csv").write_text("period\n24.1\n23.2\n2.4\n25.3\n")
    assert (
        "warning: p.csv: 2.4 (line 4) is far" in cli("boundary", "--file", "p.csv", *RATES).stderr
    )
    with pytest.warns(UserWarning, match=r"2\.4 \(index 2\) is far"):
        load_config(KEYS, {"dist": [24.1, 23.2, 2.4, 25.3]})


def test_a_result_keeps_its_selection_and_an_override_reads_the_table_again(tmp_path):
    chosen = {"file": WORKBOOK, "sheet": "cells", "header": 5, "where": {"strain": "WT"}}
    quorumsync.sweep(KEYS, **chosen, transient=1, measure=1, output=tmp_path / "r.h5")
    config = quorumsync.load(tmp_path / "r.h5").config
    assert config.resolved["frequencies.where"] == {"strain": "WT"}
    (values,) = config.model.samples.values()
    np.testing.assert_allclose(np.sort(math.tau / values), [23.2, 24.1, 25.3])
    with pytest.warns(UserWarning, match="shifted to the mean of the earlier ones"):
        (values,) = load_config(config, {"where": "strain=KO"}).model.samples.values()
    np.testing.assert_allclose(math.tau / values, [21.125])


def test_a_text_file_in_a_workbooks_place_drops_the_configs_sheet(tmp_path):
    (tmp_path / "p.csv").write_text("period\n24\n")
    config = KEYS | {"dist": "file", "file": WORKBOOK, "sheet": "cells"}
    assert load_config(config, {"file": tmp_path / "p.csv"}).grid.fixed["N"] == 1
