"""The years that bound the periods, and when a grouped project's new areas join: BCR0001 §11."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ers_pipeline.errors import InputError
from ers_pipeline.project.biocarbon import BioCarbonSection, Stratum
from ers_pipeline.workflows.biocarbon.tree_series import TreeSeries
from ers_pipeline.workflows.planting.workings import Workings


def period_bounds(
    workings: Workings, section: BioCarbonSection, strata: Sequence[TreeSeries]
) -> list[int]:
    """A period ends where every stratum that counts was measured. No stock is interpolated."""
    initial = [series for series in strata if not series.land.keys.added]
    if not initial:
        raise InputError("biocarbon.strata: all have `added`. Remove it from the first areas.")
    first = min(series.opening for series in initial)
    later = sorted({year for s in strata for year in s.stocks_tco2e if counts_by(s, year)})
    waiting = workings.waiting_years if any(map(_reads_maps, section.strata)) else []
    if waiting and later and later[-1] >= waiting[0]:
        workings.warn(f"no period ends in {waiting[0]} or later until that year's maps have come.")
        later = [year for year in later if year < waiting[0]]
    ends = [
        year
        for year in later
        if year > first and all(year in s.stocks_tco2e for s in strata if counts_by(s, year))
    ]
    if later and not (ends or waiting):
        raise InputError(
            "biocarbon.strata: no year has a tree measurement in every stratum, so no period can "
            "end. Give them a year in common."
        )
    if skipped := [str(year) for year in later if year not in ends]:
        workings.warn(f"no period ends in {', '.join(skipped)}: not every stratum was measured.")
    if problems := list(_breaches(section, initial, strata, ends)):
        raise InputError(*problems)
    return [first, *_within_crediting_period(workings, section, ends)]


def counts_by(series: TreeSeries, year: int) -> bool:
    return series.opening < year and (series.land.keys.added or 0) <= year


def spans(series: TreeSeries, bounds: Sequence[int]) -> list[tuple[int, int]]:
    """The stratum's own periods. Its first runs from its first measurement."""
    return list(pairwise([series.opening, *(end for end in bounds[1:] if counts_by(series, end))]))


def _within_crediting_period(
    workings: Workings, section: BioCarbonSection, ends: list[int]
) -> list[int]:
    if section.crediting_years is None:
        return ends
    last = workings.start_year + section.crediting_years
    if any(year > last for year in ends):
        workings.warn(f"measurements after {last}, when the crediting period ends, are left out.")
    return [year for year in ends if year <= last]


def _reads_maps(keys: Stratum) -> bool:
    is_mapped = "remote_sensing" in (keys.tree_agb, keys.shrub_cover)
    return is_mapped or keys.baseline_growth == "control_plots"


def _breaches(
    section: BioCarbonSection,
    initial: Sequence[TreeSeries],
    strata: Sequence[TreeSeries],
    ends: Sequence[int],
) -> Iterator[str]:
    first_planted = min(series.land.planted for series in initial)
    last_chance = (section.registered or 0) + section.new_area_years
    for land in (series.land for series in strata):
        if (added := land.keys.added) is None:
            continue
        key = f"biocarbon.{land.key}"
        if land.planted <= first_planted:
            yield f"{key}.planted: a new area must start after the first ones, in {first_planted}."
        if not (section.registered or 0) <= added <= last_chance:
            yield (
                f"{key}.added: new areas may join only from {section.registered} to {last_chance}. "
                "Remove it, or give `new_area_years` if national law sets another limit."
            )
        elif added not in ends and added < max(ends, default=0):
            years = ", ".join(map(str, ends))
            yield f"{key}.added: a new area joins at a verification. Choose from {years}."
