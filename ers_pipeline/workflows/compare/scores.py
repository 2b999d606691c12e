"""How far maps are from the reference, as sums that add up over any number of blocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ers_pipeline.engine.map_sums import MapSums
from ers_pipeline.io.arrays import Flags, Floats
from ers_pipeline.methods.ers.uncertainty import Z_95
from ers_pipeline.workflows.compare.biomass_maps import BiomassMap, Means
from ers_pipeline.workflows.compare.result import Provider, Support

ROUNDING_T_HA = 1e-9  # so that an interval of no width holds an equal reference


@dataclass(frozen=True)
class Tally:
    """One provider's sums over the support. From `weight` on they are weighted."""

    count: int = 0
    intervals: int = 0
    area_ha: float = 0.0
    reference_t: float = 0.0
    agb_t: float = 0.0
    weight: float = 0.0
    reference: float = 0.0
    error: float = 0.0
    absolute_error: float = 0.0
    squared_error: float = 0.0
    stated: float = 0.0
    held: float = 0.0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{key: value + getattr(other, key) for key, value in vars(self).items()})

    def support(self, kind: str, cell_ha: float | None) -> Support:
        mean_t_ha = self.reference / self.weight
        return Support(kind, self.count, self.area_ha, self.reference_t, mean_t_ha, cell_ha)

    def provider(self, own: BiomassMap, site: MapSums) -> Provider:
        reference, bias = self.reference / self.weight, self.error / self.weight
        rmse = math.sqrt(self.squared_error / self.weight)
        return Provider(
            name=own.name,
            site_coverage=float(site.mapped_ha[0] / site.area_ha[0]),
            site_agb_t=float(site.agb_t[0]),
            site_se_t=float(own.standard_error_t(site)[0]) if own.has_errors else None,
            agb_t=self.agb_t,
            mean_t_ha=reference + bias,
            bias_t_ha=bias,
            relative_bias=bias / reference if reference else None,
            rmse_t_ha=rmse,
            relative_rmse=rmse / reference if reference else None,
            mae_t_ha=self.absolute_error / self.weight,
            intervals=self.intervals,
            interval_coverage=self.held / self.stated if self.intervals else None,
        )


def is_common(providers: Sequence[Means]) -> Flags:
    """Every provider is judged on the same land, so none gains by leaving hard places out."""
    return np.asarray(~np.isnan([means.agb_t_ha for means in providers]).any(axis=0))


def tallies(reference: Means, providers: Sequence[Means], weights: Floats) -> list[Tally]:
    kept = is_common([reference, *providers])
    area_ha, truth, weight = reference.area_ha[kept], reference.agb_t_ha[kept], weights[kept]

    def tally(means: Means) -> Tally:
        error, half_width = means.agb_t_ha[kept] - truth, Z_95 * means.se_t_ha[kept]
        is_stated = ~np.isnan(half_width)
        return Tally(
            count=len(truth),
            intervals=int(is_stated.sum()),
            area_ha=float(area_ha.sum()),
            reference_t=float((area_ha * truth).sum()),
            agb_t=float((area_ha * means.agb_t_ha[kept]).sum()),
            weight=float(weight.sum()),
            reference=float((weight * truth).sum()),
            error=float((weight * error).sum()),
            absolute_error=float((weight * np.abs(error)).sum()),
            squared_error=float((weight * error**2).sum()),
            stated=float(weight[is_stated].sum()),
            held=float(weight[np.abs(error) <= half_width + ROUNDING_T_HA].sum()),
        )

    return [tally(means) for means in providers]
