"""The baseline's error beside a regional mean's, where the truth is known."""

import statistics
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.landscapes import errors, rms
from tests.synthetic import Files

LANDSCAPES, LEAST_CUT, LEAST_COVERAGE = 40, 0.8, 0.92


def main() -> None:
    with TemporaryDirectory() as folder:
        found = [errors(Files(Path(folder)), seed, context=True) for seed in range(LANDSCAPES)]
    matched, regional = ([getattr(one, name) for one in found] for name in ("matched", "regional"))
    print(f"{LANDSCAPES} synthetic landscapes, tCO2e/ha{'bias':>8}{'RMS':>8}")
    for name, values in (("matched", matched), ("regional mean", regional)):
        print(f"{name:33}{statistics.mean(values):8.2f}{rms(values):8.2f}")
    cut = 1 - rms(matched) / rms(regional)
    covered = sum(abs(one.matched) <= one.half_width for one in found)
    print(
        f"Matching cuts the error by {cut:.0%}. Its 95% interval holds the truth {covered} times."
    )
    if cut < LEAST_CUT or covered < LEAST_COVERAGE * LANDSCAPES:
        sys.exit(f"Missed: a cut of {LEAST_CUT:.0%}, and a coverage of {LEAST_COVERAGE:.0%}.")


if __name__ == "__main__":
    main()
