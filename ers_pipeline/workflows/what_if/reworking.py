"""Working the units out again from the sums that each stock keeps. No map is read."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ers_pipeline.baseline.change import BaselineChange, cluster_means, over_the_site
from ers_pipeline.io.arrays import Floats
from ers_pipeline.methods.ers import cycles, leakage, stocks, uncertainty, units
from ers_pipeline.settings import Parameters
from ers_pipeline.stages.equations import stock_of
from ers_pipeline.stages.stock import PlotStocks, Stock
from ers_pipeline.workflows.certification import Certification
from ers_pipeline.workflows.context import Context
from ers_pipeline.workflows.cycles.result import Correction, Cycle
from ers_pipeline.workflows.leakage import Leakage, Loss


@dataclass(frozen=True)
class Reworking:
    """`shrub_factor` multiplies the default AGB of shrubland."""

    context: Context
    parameters: Parameters
    shrub_factor: float = 1.0

    def pru(self, certified: Certification) -> float:
        site, reference = self.stock(certified.restoration), self.stock(certified.reference)
        capacity_tco2e = units.conservative_capacity_tco2e(
            site.forestable_ha, *_per_hectare(reference), site.stock_tco2e, site.uncertainty_tco2e
        )
        return units.projected_units(capacity_tco2e, self._declared_tco2e(certified.leakage))

    def vru(self, cycle: Cycle, deducted: Correction | None) -> float:
        """`deducted` is the leakage as the cycle before this one found it."""
        before, after = self.stock(cycle.opening.stock), self.stock(cycle.stock)
        change_tco2e = cycles.stock_change_tco2e(before.stock_tco2e, after.stock_tco2e)
        conservative_tco2e = cycles.conservative_change_tco2e(
            change_tco2e, before.uncertainty_tco2e, after.uncertainty_tco2e
        )
        leakage_tco2e = self._leaked_tco2e(cycle.leakage) - self._leaked_tco2e(deducted)
        baseline_tco2e = self._baseline_tco2e(cycle.baseline) if cycle.baseline else 0.0
        return cycles.verified_units(conservative_tco2e, leakage_tco2e, baseline_tco2e)

    def stock(self, stock: Stock) -> Stock:
        assert stock.sums is not None
        ratio, sums = self.parameters.root_shoot, stock.sums
        if ratio is not None:
            sums = replace(sums, bands=tuple(replace(b, root_shoot=ratio) for b in sums.bands))
        sums = replace(sums, shrubland_agb_t_ha=sums.shrubland_agb_t_ha * self.shrub_factor)
        return stock_of(stock.area_ha, stock.gap_ha, stock.cover_ha, sums, self.parameters)

    def _declared_tco2e(self, declared: Leakage) -> float:
        hosts = self.stock(declared.hosting_areas) if declared.hosting_areas else None
        mean, margin = 0.0, 0.0
        if declared.belt:
            mean, margin = _per_hectare(self.stock(declared.belt.plots_stock))
        moved = declared.displaced_activities
        total_tco2e = leakage.declared_leakage_tco2e(
            [hosts.stock_tco2e] if hosts else [],
            [leakage.displaced_leakage_tco2e(one.area_ha, mean, one.share) for one in moved],
        )
        uncertainty_tco2e = leakage.leakage_uncertainty_tco2e(
            hosts.uncertainty_tco2e if hosts else 0.0,
            [leakage.displaced_uncertainty_tco2e(one.area_ha, margin, one.share) for one in moved],
        )
        total_tco2e += self._lost_tco2e(declared.pre_submission)
        return leakage.conservative_leakage_tco2e(total_tco2e, uncertainty_tco2e)

    def _leaked_tco2e(self, found: Correction | None) -> float:
        return self._lost_tco2e([*found.hosting_areas, *found.pre_submission] if found else [])

    def _lost_tco2e(self, pieces: Iterable[Loss]) -> float:
        pairs = ([self.stock(stock).stock_tco2e for stock in piece.stocks] for piece in pieces)
        return math.fsum(leakage.pre_submission_leakage_tco2e(*pair) for pair in pairs)

    def _baseline_tco2e(self, baseline: BaselineChange) -> float:
        plots = baseline.plots
        before, after = (
            self._plots_tco2e_ha(self.context.study.stocks(plots.squares, year))
            for year in (baseline.start, baseline.end)
        )
        return over_the_site(plots, cluster_means(plots, plots.by_entry(after - before)))

    def _plots_tco2e_ha(self, plots: PlotStocks) -> Floats:
        sums, ratio = plots.together.sums, self.parameters.root_shoot
        assert sums is not None
        tco2e_per_t = stocks.carbon_stock_tco2e(
            1.0, self.context.project.parameters.carbon_fraction
        )
        non_woody_t_ha = plots.non_woody_tco2e_ha / tco2e_per_t
        woody_t_ha = plots.stock_tco2e_ha / tco2e_per_t - non_woody_t_ha
        if ratio is not None:
            woody_t_ha = plots.woody_agb_t_ha * (1 + ratio)
        shrubs_t_ha = (
            plots.shrubland_share * sums.shrubland_agb_t_ha * (1 + sums.non_woody_root_shoot)
        )
        biomass_t_ha: Floats = woody_t_ha + non_woody_t_ha + (self.shrub_factor - 1) * shrubs_t_ha
        return biomass_t_ha * stocks.carbon_stock_tco2e(1.0, self.parameters.carbon_fraction)


def _per_hectare(stock: Stock) -> tuple[float, float]:
    return (
        stocks.mean_stock_tco2e_ha(stock.stock_tco2e, stock.area_ha),
        uncertainty.mean_uncertainty_tco2e_ha(stock.uncertainty_tco2e, stock.area_ha),
    )
