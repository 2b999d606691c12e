"""Times one stock of about a million hectares beside exactextract. Run it with `make bench`."""

import json
import math
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import contestants

ROUNDS = 5
LEAST_RATIO, MOST_MB = 4, 1000
# The site lies near a UTM meridian, where the ground is up to 0.08% larger than the map.
AGREEMENT = 1e-3


def attempt(tool: str, site: Path) -> dict:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, contestants.__file__, tool, site], stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout) | {"seconds": time.perf_counter() - start}


def race(folder: Path) -> dict[tuple[str, str], list[dict]]:
    """The tools take turns, so that a slow spell of the machine falls on both."""
    attempts = defaultdict(list)
    for _ in range(ROUNDS):
        for tool in contestants.TOOLS:
            for size in ("tiny", "large"):
                attempts[tool, size].append(attempt(tool, folder / f"{size}.gpkg"))
    return attempts


def main() -> None:
    with TemporaryDirectory() as folder:
        print("Writing synthetic maps", file=sys.stderr)
        # In its own process, since a child inherits the peak memory of this one.
        subprocess.run([sys.executable, "-m", "benchmarks.workload", folder], check=True)
        attempts = race(Path(folder))

    ours, theirs = (attempts[tool, "large"][0]["figures"] for tool in contestants.TOOLS)
    if not all(math.isclose(ours[key], theirs[key], rel_tol=AGREEMENT) for key in ours):
        sys.exit(f"The tools disagree, so no time is reported:\n{ours}\n{theirs}")
    print(f"{ours['area_ha']:,.0f} ha; the figures agree to {AGREEMENT:.1%}; median of {ROUNDS}\n")

    rows = {}
    for tool in contestants.TOOLS:
        tiny, large = (
            statistics.median(run["seconds"] for run in attempts[tool, size])
            for size in ("tiny", "large")
        )
        rows[tool] = large, large - tiny, max(run["peak_mb"] for run in attempts[tool, "large"])
    ratios = [other / own for own, other in zip(*rows.values(), strict=True)]
    print(f"{'':20}{'whole process, s':>18}{'past start-up, s':>18}{'peak, MB':>12}")
    for name, row in {**rows, "exactextract / ers": ratios}.items():
        print(f"{name:20}{row[0]:18.2f}{row[1]:18.2f}{row[2]:12.1f}")
    if ratios[1] < LEAST_RATIO or rows["ers"][2] >= MOST_MB:
        sys.exit(f"Missed: {LEAST_RATIO} times the speed past start-up, in under {MOST_MB} MB.")


if __name__ == "__main__":
    main()
