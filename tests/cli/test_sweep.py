import os
import re
import subprocess

import numpy as np
import pytest
from sweeping import counting_points, interrupt, process, size, write_config

from quorumsync import load
from quorumsync.core.phases import Phase
from quorumsync.stuart_landau.simulation.simulator import Kernel
from quorumsync.sweeps import estimate


def test_the_plain_form_writes_results_h5_and_a_summary_that_matches_it(cli):
    run = cli("sweep", write_config(J=0.5))
    result = load("results.h5")
    assert (run.exit_code, run.stdout) == (0, "")
    counts = dict(re.findall(r"^  (\w+) +(\d+) ", run.stderr, re.MULTILINE))
    found, numbers = np.unique(result["phase"], return_counts=True)
    assert counts == {Phase(p).label: str(n) for p, n in zip(found, numbers, strict=True)}
    assert f"{np.sum(result['settled'] == 0)} points unsettled" in run.stderr
    assert "quorumsync plot results.h5" in run.stderr
    assert {"death", "incoherence"} <= set(result.boundaries["kind"])


def test_set_takes_bare_and_dotted_keys_lists_and_ranges(cli):
    settings = ["--set", "rho=0.1:10:3:log", "--set", "parameters.D=2,1", "--set", "seed=4"]
    run = cli("sweep", write_config(), *settings, "-o", "my sweep.h5")
    result = load("my sweep.h5")
    assert (list(result["rho"]), list(result["D"])) == ([0.1, 1, 10], [1, 2])
    assert result.config.model.population.seed == 4
    assert "quorumsync plot 'my sweep.h5'" in run.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--set", "trasient=5"], "Did you mean"),
        (["--set", "J"], "KEY=VALUE"),
        (["--set", "D=50", "--set", "dt=1"], "config.toml: simulation.dt"),
        (["--set", "rho=1:2:1000000", "--set", "D=1:2:1000000"], "limit"),
        (["--threads", 0], "threads: 0"),
        (["--threads", 2, "--scheduler", "scheduler.json"], "--nthreads"),
        (["--scheduler", "scheduler.json"], "neither an address"),
        (["--reuse", "old.h5"], "old.h5: no such file"),
        (["-o", "missing/results.h5"], "does not exist"),
        (["-o", "config.toml"], "config.toml is an input"),
    ],
)
def test_bad_input_is_refused_with_status_2_and_leaves_no_file(cli, flags, words):
    run = cli("sweep", write_config(), *flags)
    assert (run.exit_code, os.listdir()) == (2, ["config.toml"])
    assert words in run.stderr


def test_notes_on_the_input_and_warnings_on_the_step_are_printed(cli, tmp_path):
    (tmp_path / "periods.csv").write_text("period\n6\nNA\n6.5\n7\n")
    (tmp_path / "measured.toml").write_text(
        "[parameters]\nrho = 1\nD = 1\nJ = 0\nlambda0 = 1\n"
        '[frequencies]\ndist = "file"\nfile = "periods.csv"\nquantity = "period"\n'
        "[simulation]\ndt = 0.8\n"
    )
    run = cli("sweep", "measured.toml")
    assert "skipped" in run.stderr.lower()
    assert "warning: simulation.dt" in run.stderr


def test_failed_points_are_counted_with_a_way_out(cli, monkeypatch):
    run = Kernel.run

    def diverging(job, points, stop=None):
        columns = run(job, points, stop)
        columns["phase"][points["D"] == 2] = Phase.FAILED
        return columns

    monkeypatch.setattr(Kernel, "run", diverging)
    assert re.search(r"15 points failed.*simulation\.dt", cli("sweep", write_config()).stderr)


def test_a_dry_run_shows_the_grid_and_estimates_from_a_few_points_and_writes_nothing(cli):
    with counting_points() as batches:
        run = cli("sweep", write_config(rho="0.1:3:400", D="0.1:2:250"), "--dry-run")
    assert (run.exit_code, os.listdir()) == (0, ["config.toml"])
    assert "400 × 250 = 100,000 points" in run.stdout
    assert re.search(rf"Time: +about .* a trial of {size(batches):,} points", run.stdout)
    assert re.search(r"Memory: +about [\d,]+ MB", run.stdout)
    assert size(batches) < 2000
    assert np.ptp(batches[0]["rho"]) > 2.5
    assert np.ptp(batches[0]["D"]) > 1.5


def test_a_dry_run_does_not_wait_for_a_very_long_point(cli):
    with counting_points() as batches:
        run = cli("sweep", write_config(N=10**6, transient=10**6), "--dry-run")
    assert batches == []
    assert re.search(r"Time: .*(h|days) of .* from the number of steps", run.stdout)


def test_a_dry_run_gives_up_on_points_that_are_slower_than_they_looked(cli, monkeypatch):
    monkeypatch.setattr(estimate, "_PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(Kernel, "cost", lambda job, points: np.full(len(points["D"]), 1e-9))
    config = write_config(transient=1e8, early_stop=False)
    run = cli("sweep", config, "--dry-run", "--threads", 1)
    # All 150 points were the trial, which outlasted the patience: they cannot take less.
    assert re.search(r"more than 0\.2 s .* on 1 thread, from a trial that was given up", run.stdout)


def test_a_dry_run_counts_only_the_threads_that_have_work(cli):
    run = cli("sweep", write_config(D=1, hysteresis="rho"), "--dry-run", "--threads", 64)
    assert "on 1 thread," in run.stdout


def test_a_dry_run_warns_of_a_read_only_folder(cli, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    assert "results.h5: the folder is read-only" in cli("sweep", write_config(), "--dry-run").stderr


def test_a_dry_run_counts_only_what_is_left_and_warns_of_a_clash(cli):
    done = interrupt("results.h5").done
    assert f"To do:   {150 - done} points" in cli("sweep", write_config(), "--dry-run").stdout
    clash = cli("sweep", "config.toml", "--dry-run", "--set", "J=1")
    assert "differs in parameters.J" in clash.stderr


def test_a_plain_sweep_imports_nothing_that_it_does_not_need(tmp_path):
    config = write_config(tmp_path / "config.toml")
    command = ("-X", "importtime", "-m", "quorumsync", "sweep", config, "-o", tmp_path / "out.h5")
    for _ in range(2):  # the first may have to compile
        with process(*command, "--overwrite", stdout=subprocess.DEVNULL) as run:
            imported = set(re.findall(r"\| +([\w.]+)$", run.communicate()[1], re.MULTILINE))
    assert {"llvmlite", "h5py"} <= imported
    assert not imported & {"numba", "matplotlib", "tqdm", "distributed", "scipy"}


def test_a_config_key_given_as_a_flag_points_to_set(cli):
    result = cli("sweep", "config.toml", "--J", "0.2")
    assert result.exit_code == 2
    assert "--set J=VALUE" in result.stderr
