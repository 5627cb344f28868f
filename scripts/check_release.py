"""Sweep every example and library model with a release and with this checkout, and compare.

    python scripts/check_release.py [NAME ...] [--thin 4] [--release REVISION|FOLDER]

Only points that both call settled are judged. Their phases must be equal. A rest or a steady rhythm
must agree within `STEADY`. What chance moves must agree within `AVERAGED`, plus its own scatter.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

import quorumsync
from quorumsync.core.phases import Phase

ROOT = Path(__file__).parents[1]
STEADY, AVERAGED = 5e-3, 0.05  # shares of a quantity's largest value in the sweep


def command(package: Path, folder: Path, *words: Any) -> str:
    environment = os.environ | {"PYTHONPATH": str(package)}
    words = sys.executable, "-m", "quorumsync", *words
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise RuntimeError(done.stderr.strip().splitlines()[-1])
    return done.stdout


def thinned(config: str, most: int) -> list[str]:
    """The flags that leave at most so many values on each axis."""
    tables, keys = tomllib.loads(config), ["simulation.refine=0"]
    for name, axis in tables.get("parameters", {}).items():
        if isinstance(axis, dict) and axis.get("num", most + 1) > most:
            ends = f"{axis['start']}:{axis['stop']}"
            keys.append(f"parameters.{name}={ends}:{most}:{axis.get('scale', 'linear')}")
        elif isinstance(axis, list) and len(axis) > most:
            kept = (axis[round(i)] for i in np.linspace(0, len(axis) - 1, most))
            keys.append(f"parameters.{name}={','.join(map(str, kept))}")
    if tables.get("simulation", {}).get("replicates", 0) > 2:
        keys.append("simulation.replicates=2")
    return [f"--set={key}" for key in keys]


def compare(before: Any, now: Any) -> tuple[str, list[str]]:
    """A summary, and the faults."""
    config, everywhere = now.config, np.arange(now["phase"].size)
    old, new = before.at(everywhere), now.at(everywhere)
    judged = (old["settled"] == 1) & (new["settled"] == 1)
    alike = judged & (old["phase"] == new["phase"])
    noisy = "noise(" in config.to_toml() or new.get("noise", 0) > 0
    steady = np.isin(new["phase"], (Phase.DEATH, Phase.SYNCHRONIZED)) & ~np.asarray(noisy)
    scatter = config.model.simulator(config).scatter(new)
    failed = (new["phase"] == Phase.FAILED) & (old["phase"] != Phase.FAILED)
    wrong, worst = {"phase": (judged & ~alike) | failed}, 0.0
    for name in {"amplitude", "cell_amplitude", "frequency", "level"} & before.data.keys():
        compared = alike & (steady | (name != "frequency"))
        compared &= (new["phase"] != Phase.DEATH) | (name == "level")
        size = np.nanmax(np.abs(old[name][compared]), initial=1e-300)
        allowed = size * np.where(steady, STEADY, AVERAGED) + 3 * scatter * (name == "amplitude")
        gap = np.where(np.isnan(old[name]) & np.isnan(new[name]), 0, abs(new[name] - old[name]))
        wrong[name] = compared & ~(gap <= allowed)
        worst = max(worst, np.nanmax(gap[compared & steady], initial=0) / size)
    faults = [
        f"{name} {old[name][i]:.6g} is now {new[name][i]:.6g} at "
        + ", ".join(f"{axis} = {at[0]}" for axis, at in config.grid.coordinates(i).items())
        for name, points in wrong.items()
        for i in np.flatnonzero(points)
    ]
    settled = f"settled {old['settled'].sum()} before and {new['settled'].sum()} now"
    return f"{judged.size} points, {settled}; steady values within {worst:.1e}", faults


def check(name: str, release: Path, folder: Path, thin: int | None) -> list[str]:
    config = command(release, folder, "init", name)
    (folder / "config.toml").write_text(config, encoding="utf-8")
    flags = "--overwrite", *(thinned(config, thin) if thin else ())
    for package, output in (release, "before.h5"), (ROOT, "now.h5"):
        command(package, folder, "sweep", "config.toml", "-o", output, *flags)
    summary, faults = compare(*(quorumsync.load(folder / f) for f in ("before.h5", "now.h5")))
    print(f"{name:18}{summary}; {len(faults)} faults", *faults[:10], sep="\n    ", flush=True)
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="default: all that the release has")
    parser.add_argument("--thin", type=int, help="keep so many values of each axis")
    parser.add_argument("--release", default="59a462e", help="a git revision, or its checkout")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder, release = Path(temporary), Path(options.release).resolve()
        if not release.is_dir():
            release = folder / "release"
            subprocess.run(["git", "clone", "-q", ROOT, release], check=True)
            subprocess.run(["git", "checkout", "-q", options.release], cwd=release, check=True)
        names = options.names or sorted(path.stem for path in release.glob("quorumsync/**/*.toml"))
        return min(sum(bool(check(name, release, folder, options.thin)) for name in names), 1)


if __name__ == "__main__":
    sys.exit(main())
