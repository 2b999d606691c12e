"""Times a run with a baseline, and its placebo, beside the last release."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import contestants, release
from benchmarks.timing import ROUNDS, Target, attempt, in_turns, judge, medians, workload


def plots_and_changes(result: dict) -> list[float]:
    """Return the figures of a run that rest on which plots were chosen."""
    changes = [cycle["baseline"]["change_tco2e"] for cycle in result["cycles"]]
    return [result["baseline"]["distinct_plots"], *changes]


def forecasts(result: dict) -> list[float]:
    return [trial["matched_tco2e_ha"] for trial in result["trials"]]


def against_release(name: str, arguments: list, figures) -> tuple[float, float]:
    """Return how many times faster a whole command is than in the release, and its peak MB."""
    attempts = {python: [] for python in (sys.executable, release.python())}
    for python in list(attempts) * ROUNDS:
        with TemporaryDirectory() as out:
            files = ["-o", out] if name == "run" else []
            command = [Path(python).with_name("ers"), name, *arguments, *files, "--json"]
            attempts[python].append(attempt(command))
    ours, theirs = map(medians, attempts.values())
    if not np.allclose(figures(ours), figures(theirs), rtol=1e-9, atol=0):
        sys.exit(f"ers {name}: the release gives other figures, so no time is reported.")
    print(f"ers {name}: {ours['whole_s']:.1f} s, and {theirs['whole_s']:.1f} s in the release")
    return theirs["whole_s"] / ours["whole_s"], ours["peak_mb"]


def commands(folder: str) -> list[Target]:
    project = [Path(folder, "project.yaml")]
    run_speed, run_mb = against_release("run", project, plots_and_changes)
    placebo_speed, _ = against_release("placebo", project, forecasts)
    return [
        ("a run of 10,000 ha: times the release", run_speed, ">=", 1.5),
        ("a run of 10,000 ha: peak MB", run_mb, "<", 1000),
        ("its placebo: times the release", placebo_speed, ">=", 3),
    ]


def candidates(folder: str) -> list[Target]:
    """Return how the time grows with the candidates, and what a million of them need."""
    entries = [("candidates", case) for case in ("project", "tenth", "context")]
    entries.append(("warping", "project"))
    found = in_turns([[sys.executable, contestants.__file__, *entry, folder] for entry in entries])
    many, few, in_context, warping = found
    for (tool, case), one in zip(entries, found, strict=True):
        print(f"{tool} of {case}: {one['work_s']:.1f} s past imports, {one['figures']}")
    count = many["figures"]["candidates"]
    return [
        ("candidates, in millions", count / 1e6, ">=", 1),
        (
            "over the candidates of the smaller search",
            count / few["figures"]["candidates"],
            ">=",
            10,
        ),
        ("ten times the candidates: time", many["work_s"] / few["work_s"], "<=", 11),
        ("over only warping the indicators", many["work_s"] / warping["work_s"], "<", 3),
        ("a million candidates with context: peak MB", in_context["peak_mb"], "<", 2000),
    ]


if __name__ == "__main__":
    with workload("benchmarks.baseline_workload") as scratch:
        found = [*commands(scratch), *candidates(scratch)]
    judge(found)
