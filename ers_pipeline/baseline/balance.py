"""Covariate balance: how alike the site and its controls are, before and after matching."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ers_pipeline.array_types import Floats
from ers_pipeline.baseline.control_plots import ControlPlots
from ers_pipeline.baseline.covariates import Covariates, moments
from ers_pipeline.baseline.knn import LEAST_SCALE

BIOMASS = "biomass_year_0"
CAUTION, WARNING = 0.1, 0.25
FEW_PLOTS, FEW_PLOTS_PER_ZONE = 10, 0.05


@dataclass(frozen=True)
class Balance:
    """The balance of one indicator between the site and its controls.

    The standardised mean difference (SMD) is the site's mean less the controls', in the site's
    standard deviations. The variance ratio is the site's over the controls', and is None where
    either is constant. For classes, the class with the largest difference is reported.
    """

    indicator: str
    smd_before: float
    smd_after: float
    variance_ratio_before: float | None
    variance_ratio_after: float | None
    verdict: str


class _Difference(NamedTuple):
    smd: float
    ratio: float | None


def balance(plots: ControlPlots) -> tuple[Balance, ...]:
    """Return the balance of each indicator, and of year 0's woody AGB.

    Parameters
    ----------
    plots : ControlPlots
        The control plots from `match`.

    Returns
    -------
    tuple of Balance
        The difference of site and controls in standard deviations, before and after matching.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> project = ers.write_demo(tempfile.mkdtemp())
    >>> clusters = ers.cluster(ers.sub_zones(project), k=3)
    >>> plots = ers.match(clusters, ers.find_candidates(project))
    >>> ers.balance(plots)[0].indicator
    'land_cover'
    """
    groups = plots.clusters.zones, plots.pool, plots.matched_zones, plots.pool[plots.position]
    weights = [group.area_ha for group in groups[:3]] + [plots.stands_for_ha]
    rows = []
    for columns in zip(*map(_columns, groups), strict=True):
        name, is_categorical, _ = columns[0]
        samples = [values for *_, values in columns]
        variables = _by_class(samples) if is_categorical else [samples]
        comparisons = [_compare(variable, weights) for variable in variables]
        before, after = map(_worst, zip(*comparisons, strict=True))
        size = abs(after.smd)
        verdict = "warning" if size > WARNING else "caution" if size > CAUTION else "good"
        rows.append(Balance(name, before.smd, after.smd, before.ratio, after.ratio, verdict))
    return tuple(rows)


def doubts(plots: ControlPlots, rows: Sequence[Balance]) -> Iterator[str]:
    """Yield a warning for each weakness of the controls as a stand-in for the site."""
    if poor := [
        f"{row.indicator} ({row.smd_after:+.2f})" for row in rows if row.verdict == "warning"
    ]:
        yield (
            f"The control plots differ from the site by over {WARNING} of its standard deviation "
            f"in {', '.join(poor)}. A larger baseline.search_km may find closer ones."
        )
    by_plot = np.sort(np.bincount(plots.position, plots.stands_for_ha))[::-1]
    carrying = int(np.searchsorted(np.cumsum(by_plot), by_plot.sum() / 2, side="right")) + 1
    if carrying < max(FEW_PLOTS, FEW_PLOTS_PER_ZONE * plots.is_matched.sum()):
        yield (
            f"Few control plots carry most of the baseline's weight: {carrying} of "
            f"{len(plots.squares)}. Raise baseline.search_km or baseline.neighbours."
        )
    if plots.unmatched_ha:
        yield (
            f"{plots.unmatched_ha:,.2f} ha of the site is unmatched, as it has no comparable "
            "control plot. It takes the highest baseline of any cluster, and at least 0."
        )


def _columns(covariates: Covariates) -> Iterator[tuple[str, bool, Floats]]:
    for source, values in zip(covariates.sources, covariates.values.T, strict=True):
        yield source.name, source.is_categorical, values
    if covariates.woody_agb_t_ha is not None:
        yield BIOMASS, False, covariates.woody_agb_t_ha


def _by_class(samples: Sequence[Floats]) -> Iterator[list[Floats]]:
    """Yield, for each of the site's classes, the samples recoded as 1 in that class and else 0."""
    for code in np.unique(samples[0][~np.isnan(samples[0])]):
        yield [np.where(np.isnan(values), np.nan, values == code) for values in samples]


def _worst(differences: Sequence[_Difference]) -> _Difference:
    return max(differences, key=lambda difference: abs(difference.smd))


def _compare(samples: Sequence[Floats], weights: Sequence[Floats]) -> list[_Difference]:
    """Return the difference between site and controls before matching, and after it."""
    site, pool, matched, controls = map(moments, samples, weights)
    # Where the site is constant, the scale of matching stands in for its deviation.
    scale = site[1] or LEAST_SCALE * pool[1] or math.inf
    return [
        _Difference(
            float(np.nan_to_num((own[0] - other[0]) / scale)),
            (own[1] / other[1]) ** 2 if own[1] and other[1] else None,
        )
        for own, other in ((site, pool), (matched, controls))
    ]
