"""Sweep every example of a git revision with that revision and with this checkout, and compare.

python scripts/check_release.py [REVISION]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).parents[1]


def arrays(package: Path, config: Path, folder: Path) -> dict[str, np.ndarray]:
    """Every numeric variable of the result, without the curves of theory."""
    command = [sys.executable, "-m", "quorumsync", "sweep", config, "--overwrite"]
    environment = os.environ | {"PYTHONPATH": str(package)}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    with h5py.File(folder / "results.h5") as file:
        datasets = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
        return {name: item[()] for name, item in datasets.items() if item.dtype.kind in "fi"}


def main(revision: str = "2ff28be") -> int:
    failures = 0
    with tempfile.TemporaryDirectory() as name:
        folder, old = Path(name), Path(name) / "old"
        subprocess.run(["git", "clone", "-q", ROOT, old], check=True)
        subprocess.run(["git", "checkout", "-q", revision], cwd=old, check=True)
        for config in sorted(old.glob("quorumsync/examples/*.toml")):
            before, now = arrays(old, config, folder), arrays(ROOT, config, folder)
            changed = [key for key in before if before[key].tobytes() != now[key].tobytes()]
            print(f"{config.stem:12}{', '.join(changed) or 'equal, bit for bit'}")
            failures += bool(changed)
    return failures


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
