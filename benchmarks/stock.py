"""Times the stock engine beside its peers, and holds it to its targets."""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks import contestants
from benchmarks.timing import ROUNDS, Target, attempt, judge, medians, workload

# Attempts of under a second are the noisiest, so each round has two of them.
SHORT = ("smallholdings", "scattered", "together", "fewer_parcels")
WITH_EXACTEXTRACT = ("site", "parcels", "smallholdings", "scattered", "degrees")
RACES = {
    "ers": (*WITH_EXACTEXTRACT, "fewer_parcels", "tenfold", "together"),
    "arrays": ("site",),
    "stages": ("site",),
    "exactextract": WITH_EXACTEXTRACT,
    "rioxarray": ("site",),
    "decoding": ("site",),
    "project": ("one_year", "five_years"),
}
COMMANDS = {
    "help": [str(Path(sys.executable).with_name("ers")), "--help"],
    "geopandas": [sys.executable, "-c", "import geopandas"],
}
# Near a UTM meridian the ground is up to 0.08% larger than the map. Land cover in another CRS is
# sampled. rioxarray takes a pixel whole or not at all, and one land-cover pixel for nine.
AGREEMENT = {"exactextract": 1e-3, "rioxarray": 5e-3, "arrays": 1e-9, "stages": 1e-9}


def race(folder: str) -> dict[tuple[str, str], dict]:
    """Return each entry's medians. The tools take turns, so that a slow spell falls on all."""
    attempts = defaultdict(list)
    entries = sorted(((tool, case) for tool in RACES for case in RACES[tool]), key=lambda e: e[1])
    for round_ in range(ROUNDS):
        print(f"Round {round_ + 1} of {ROUNDS}", file=sys.stderr)
        again = [entry for entry in entries if entry[1] in SHORT or entry == ("ers", "site")]
        for entry in entries + again:
            attempts[entry].append(attempt([sys.executable, contestants.__file__, *entry, folder]))
        for name, command in COMMANDS.items():
            attempts["start", name].append(attempt(command))
    return {entry: medians(runs) for entry, runs in attempts.items()}


def require_agreement(results: dict) -> None:
    """In every figure of every parcel. Water is held to a share of the area.

    Of parcels, the errors' sum stands for Eq. 23: exactextract cannot square a pixel's share.
    """
    figures = {entry: result.get("figures") for entry, result in results.items()}
    pairs = [
        (figures["ers", case], figures[tool, case], tolerance, f"{tool} on {case}")
        for tool, tolerance in AGREEMENT.items()
        for case in RACES[tool]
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


def targets(results: dict) -> list[Target]:
    def ratio(one, other, key="work_s"):
        return results[one][key] / results[other][key]

    def speed(case, key="work_s"):
        return ratio(("exactextract", case), ("ers", case), key)

    site, parcels, tenfold = (("ers", case) for case in ("site", "parcels", "tenfold"))
    years = ("project", "five_years"), ("project", "one_year")
    scattered = ("ers", "scattered"), ("ers", "together")
    start = ("start", "help"), ("start", "geopandas")
    return [
        ("one site: times exactextract", speed("site"), ">=", 12),
        ("10,000 parcels: times exactextract", speed("parcels"), ">=", 12),
        ("300 smallholdings: times exactextract", speed("smallholdings"), ">=", 3),
        ("50 parcels far apart: times exactextract", speed("scattered"), ">", 1),
        ("one site: times exactextract, whole process", speed("site", "whole_s"), ">=", 1.5),
        ("parcels: times exactextract, whole process", speed("parcels", "whole_s"), ">=", 1.5),
        ("one site: peak MB", results[site]["peak_mb"], "<", 1000),
        ("10,000 parcels: peak MB", results[parcels]["peak_mb"], "<", 1000),
        ("arrays over files", ratio(("arrays", "site"), site), "<=", 2),
        ("arrays: peak MB", results["arrays", "site"]["peak_mb"], "<", 1000),
        ("stages: times rioxarray", ratio(("rioxarray", "site"), ("stages", "site")), ">=", 3),
        ("ten times the parcels: time", ratio(parcels, ("ers", "fewer_parcels")), "<=", 11),
        ("ten times the area: time", ratio(tenfold, site), "<=", 11),
        ("ten times the area: memory", ratio(tenfold, site, "peak_mb"), "<=", 1.5),
        ("far apart over side by side, whole process", ratio(*scattered, "whole_s"), "<=", 2),
        ("five years over one", ratio(*years), "<", 4),
        ("--help over importing geopandas, whole process", ratio(*start, "whole_s"), "<", 1 / 3),
    ]


def print_times(results: dict) -> None:
    print(f"Medians of {ROUNDS} rounds. Ratios are past start-up, unless they say otherwise.\n")
    columns = {"work_s": "past start-up, s", "cpu_s": "its CPU, s", "whole_s": "whole process, s"}
    print(" " * 28 + "".join(f"{heading:>18}" for heading in (*columns.values(), "peak, MB")))
    for (tool, case), found in results.items():
        if tool in RACES:
            times = "".join(f"{found[key]:18.2f}" for key in columns)
            print(f"{case:14}{tool:14}{times}{found['peak_mb']:18.0f}")
    print()


def main() -> None:
    with workload() as folder:
        results = race(folder)
    require_agreement(results)
    print("The figures agree.")
    print_times(results)
    judge(targets(results))


if __name__ == "__main__":
    main()
