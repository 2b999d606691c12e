"""Times the stock engine beside its peers, and holds it to its targets."""

import json
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import contestants

ROUNDS = 3
# Our own short attempts are the noisiest, so each round has three of them.
SHORT = ("tiny", "site", "scattered", "together", "tiny_year", "one_year", "five_years")
OURS = ("ers", "arrays", "stages", "project")
RACES = {
    "ers": ("tiny", "site", "parcels", "degrees", "tenfold", "scattered", "together"),
    "arrays": ("tiny", "site"),
    "stages": ("tiny", "site"),
    "exactextract": ("tiny", "site", "parcels", "degrees", "scattered"),
    "rioxarray": ("tiny", "site", "degrees"),
    "decoding": ("tiny", "site", "degrees"),
    "project": ("tiny_year", "one_year", "five_years", "whole_run"),
}
COMMANDS = {
    "help": [str(Path(sys.executable).with_name("ers")), "--help"],
    "geopandas": [sys.executable, "-c", "import geopandas"],
}
# Near a UTM meridian the ground is up to 0.08% larger than the map. Land cover in another CRS is
# sampled. rioxarray takes a pixel whole or not at all, and one land-cover pixel for nine.
AGREEMENT = {"exactextract": 1e-3, "rioxarray": 5e-3, "arrays": 1e-9, "stages": 1e-9}


def attempt(command: list) -> dict:
    start = time.perf_counter()
    printed = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    found = json.loads(printed) if printed.startswith(b"{") else {}
    return found | {"whole_s": time.perf_counter() - start}


def race(folder: str) -> dict[tuple[str, str], dict]:
    """The tools take turns, so that a slow spell of the machine falls on all. Gives medians."""
    attempts = defaultdict(list)
    entries = sorted(((tool, case) for tool in RACES for case in RACES[tool]), key=lambda e: e[1])
    for round_ in range(ROUNDS):
        print(f"Round {round_ + 1} of {ROUNDS}", file=sys.stderr)
        again = [entry for entry in entries if entry[0] in OURS and entry[1] in SHORT]
        for entry in entries + again * 2:
            attempts[entry].append(attempt([sys.executable, contestants.__file__, *entry, folder]))
        for name in list(COMMANDS) * 3:
            attempts["start", name].append(attempt(COMMANDS[name]))
    return {
        entry: {
            key: value if key == "figures" else statistics.median(run[key] for run in runs)
            for key, value in runs[0].items()
        }
        for entry, runs in attempts.items()
    }


def require_agreement(results: dict) -> None:
    """In every figure of every parcel. Water is held to a share of the area.

    Of parcels, the errors' sum stands for Eq. 23: exactextract cannot square a pixel's share.
    """
    figures = {entry: result.get("figures") for entry, result in results.items()}
    pairs = [
        (figures["ers", case], figures[tool, case], tolerance, f"{tool} on {case}")
        for tool, tolerance in AGREEMENT.items()
        for case in RACES[tool][1:]
    ]
    first_year = {"woody_agb_t": figures["project", "five_years"]["woody_agb_t"][:1]}
    pairs.append((figures["ers", "site"], first_year, 1e-12, "the first of five years"))
    for ours, theirs, tolerance, name in pairs:
        for key, values in theirs.items():
            if key == "woody_se_t" and len(values) > 1:
                continue
            scale = np.array(ours["area_ha" if key == "water_ha" else key])
            if not (np.abs(np.subtract(ours[key], values)) <= tolerance * scale + 1e-6).all():
                sys.exit(f"ers and {name} disagree on {key}, so no time is reported.")


def past_start_up(results: dict, tool: str, case: str) -> float:
    """Beyond the time that the tool's work takes for a site of 3 ha, once its imports are done."""
    return results[tool, case]["work_s"] - results[tool, RACES[tool][0]]["work_s"]


def targets(results: dict) -> list[tuple[str, float, str, float]]:
    def past(tool, case):
        return past_start_up(results, tool, case)

    def ratio(key, one, other):
        return results[one][key] / results[other][key]

    site, tenfold = ("ers", "site"), ("ers", "tenfold")
    rows = []
    for case in ("site", "parcels"):
        peer, own = ("exactextract", case), ("ers", case)
        rows += [
            (f"{case}: times exactextract, past start-up", past(*peer) / past(*own), ">=", 8),
            (f"{case}: times exactextract, whole process", ratio("whole_s", peer, own), ">=", 1.5),
            (f"{case}: peak MB", results[own]["peak_mb"], "<", 1000),
        ]
    scattered, years = (("ers", "scattered"), ("ers", "together")), ("five_years", "one_year")
    return [
        *rows,
        ("arrays over files, past start-up", past("arrays", "site") / past(*site), "<=", 2),
        ("arrays: peak MB", results["arrays", "site"]["peak_mb"], "<", 1000),
        ("stages: times rioxarray", past("rioxarray", "site") / past("stages", "site"), ">=", 3),
        ("ten times the area: time past start-up", past(*tenfold) / past(*site), "<=", 11),
        ("ten times the area: memory", ratio("peak_mb", tenfold, site), "<=", 1.5),
        ("scattered over side by side, whole process", ratio("whole_s", *scattered), "<=", 2),
        (
            "five years over one, past start-up",
            np.divide(*(past("project", c) for c in years)),
            "<",
            4,
        ),
        (
            "--help over importing geopandas",
            ratio("whole_s", *(("start", c) for c in COMMANDS)),
            "<",
            1 / 3,
        ),
    ]


def report(results: dict) -> bool:
    print(f"Medians of {ROUNDS} rounds.\n")
    print(f"{'':26}{'past start-up, s':>18}{'whole process, s':>18}{'peak, MB':>10}")
    for (tool, case), found in results.items():
        if tool in RACES and case != RACES[tool][0]:
            past_s = past_start_up(results, tool, case)
            print(
                f"{case:12}{tool:14}{past_s:18.2f}{found['whole_s']:18.2f}{found['peak_mb']:10.0f}"
            )
    print()
    verdicts = []
    for name, value, sign, limit in targets(results):
        verdicts.append({">=": value >= limit, "<=": value <= limit, "<": value < limit}[sign])
        print(f"{name:46}{value:8.2f}  {sign:2} {limit:<6.4g}{'' if verdicts[-1] else 'MISSED'}")
    return all(verdicts)


def main() -> None:
    with TemporaryDirectory() as folder:
        print("Writing synthetic maps", file=sys.stderr)
        # In its own process, since a child inherits the peak memory of this one.
        subprocess.run([sys.executable, "-m", "benchmarks.workload", folder], check=True)
        results = race(folder)
    require_agreement(results)
    print("The figures agree.")
    if not report(results):
        sys.exit("A target was missed.")


if __name__ == "__main__":
    main()
