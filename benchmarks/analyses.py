"""Times eligibility, `compare` and an inventory beside the last release."""

import sys
from pathlib import Path

import numpy as np

from benchmarks import contestants, release
from benchmarks.timing import Target, attempt, in_turns, judge, workload

# These take long enough to be timed in one attempt.
AGAINST_RELEASE = {
    "eligibility on São Tomé": ("eligibility", "sao_tome"),
    "compare, a million cells in one CRS": ("compare", "one_crs"),
    "compare, a million cells in two CRSs": ("compare", "two_crss"),
}


def against_release(folder: str) -> list[Target]:
    """Return how many times faster each analysis is, once its figures are seen to be the same."""
    targets = []
    for name, entry in AGAINST_RELEASE.items():
        if entry[0] == "eligibility" and not Path(folder, "sao_tome.yaml").exists():
            print(f"{name}: NOT MEASURED, as ../shared/data/sao-tome is absent.")
            continue
        ours, theirs = (
            attempt([python, contestants.__file__, *entry, folder])
            for python in (sys.executable, release.python())
        )
        for key, values in theirs["figures"].items():
            if not np.allclose(ours["figures"][key], values, rtol=1e-10, atol=1e-10):
                sys.exit(f"{name}: the release gives another {key}, so no time is reported.")
        print(f"{name}: {ours['work_s']:.1f} s, and {theirs['work_s']:.1f} s in the release")
        targets.append((f"{name}: times the release", theirs["work_s"] / ours["work_s"], ">=", 3))
    return targets


def inventories(folder: str) -> list[Target]:
    """Return how the time grows with a table's rows. The release has only a command for it."""
    command = [sys.executable, contestants.__file__, "inventory"]
    timed = in_turns([[*command, case, folder] for case in ("trees_20000", "trees_200000")])
    few, many = (one["work_s"] for one in timed)
    arguments = "inventory", Path(folder, "trees_200000.csv"), "--json"
    ours, theirs = (
        attempt([Path(python).with_name("ers"), *arguments])
        for python in (sys.executable, release.python())
    )
    if not np.isclose(ours["mean"], theirs["mean"], rtol=1e-12):
        sys.exit("The release gives the inventory another mean, so no time is reported.")
    print(f"20,000 and 200,000 trees: {few:.2f} and {many:.2f} s")
    speed = theirs["whole_s"] / ours["whole_s"]
    return [
        ("ten times the rows of an inventory: time", many / few, "<=", 11),
        ("200,000 trees: times the release, whole process", speed, ">=", 1),
    ]


if __name__ == "__main__":
    with workload() as scratch:
        found = [*against_release(scratch), *inventories(scratch)]
    judge(found)
