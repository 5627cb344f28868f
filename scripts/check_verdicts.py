"""Hold the verdicts of sweeps against families of points whose behaviour is known.

    python scripts/check_verdicts.py [FAMILY …] [--points 2000] [--seed 0] [--unsettled]
    python scripts/check_verdicts.py --further
    python scripts/check_verdicts.py --errors [--seeds 200]

The first two exit with 1 if a point is settled and wrong, or if under 95% are settled. A point that
`failed` has a verdict too, and so counts as settled. The third exits with 1 unless the truth lies
within two stated errors for 90% to 99.5% of the seeds. The families are in `verdicts/`, and the
long runs that some of their truths need are kept in `out/verdicts/`.
"""

import argparse
import sys
import time
from collections import Counter
from typing import Any

from verdicts import applied, closed, coverage, further, populations, textbook
from verdicts.family import Family, differences

import quorumsync

FAMILIES = [*closed.FAMILIES, *textbook.FAMILIES, *populations.FAMILIES]
LEAST_SETTLED = 0.95
COLUMNS = ("points", "near", "settled", "wrong", "seconds")


def rows(result: Any) -> list[dict[str, Any]]:
    table = result.table()
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def check(family: Family, share: float, seed: int, list_unsettled: bool) -> Counter[str]:
    config, truth_of = family.drawn(share, seed)
    began = time.process_time()
    result = quorumsync.sweep(config, threads=1)
    counts, remarks = Counter[str](seconds=time.process_time() - began), []
    for row in rows(result):
        settled = bool(row["settled"]) or row["phase"] == "failed"
        faults = list(differences(truth_of(row), row))
        near, wrong = family.is_near(row[family.axis]), settled and bool(faults)
        counts.update(points=1, near=int(near), settled=int(settled), wrong=int(wrong))
        if wrong or (list_unsettled and not settled):
            place = ", ".join(f"{name} = {row[name]:g}" for name in result.dims)
            said = "; ".join(faults) or f"{row['phase']}, which is right"
            word = "WRONG" if wrong else f"unsettled ({row['doubt']})"
            remarks.append(f"    {word} at {place} (t = {row['duration']:.3g}): {said}")
    print(line(family.name, counts), *remarks, sep="\n", flush=True)
    return counts


def line(name: str, counts: Counter[str]) -> str:
    return f"{name:26}" + "".join(f"{round(counts[column], 1):9}" for column in COLUMNS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", metavar="FAMILY", help="by default, all")
    parser.add_argument("--points", type=int, default=2000, help="of all families together")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--unsettled", action="store_true", help="list those points too")
    parser.add_argument("--further", action="store_true", help="twenty other families instead")
    parser.add_argument("--errors", action="store_true", help="check the stated errors instead")
    parser.add_argument("--seeds", type=int, default=200, help="for each case of --errors")
    arguments = parser.parse_args()
    if arguments.errors:
        sys.exit(0 if coverage.check(arguments.seeds, arguments.seed) else 1)

    chosen = further.FAMILIES + applied.FAMILIES if arguments.further else FAMILIES
    known = {family.name: family for family in chosen}
    if unknown := set(arguments.families) - set(known):
        parser.error(f"no family {', '.join(unknown)}. There are {', '.join(known)}.")
    share = arguments.points / sum(family.points for family in FAMILIES)
    print(f"{'family':26}" + "".join(f"{column:>9}" for column in COLUMNS))
    total = Counter[str]()
    for name in arguments.families or known:
        total.update(check(known[name], share, arguments.seed, arguments.unsettled))
    print(line("all", total))
    sys.exit(0 if not total["wrong"] and total["settled"] >= LEAST_SETTLED * total["points"] else 1)


if __name__ == "__main__":
    main()
