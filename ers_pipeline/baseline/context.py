"""The context of a square: the biomass around it in year 0, and how much was lost before then.

Change in a forest is local and follows earlier change, so these covariates predict it better than
terrain and soil alone. They come only from maps of year 0 and earlier.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import correlate1d

from ers_pipeline.array_types import Floats
from ers_pipeline.baseline.land import mean_agb_t_ha
from ers_pipeline.baseline.squares import BLOCK_SIDE, Squares, Window
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.stages.measure import StockCalculator

YEARS_BACK = 10
NEAR, WIDE = 5, 21  # the sides of the two neighbourhoods, in squares
LEAST_AGB_T_HA = 1.0  # so that a trace of biomass that vanished is no great loss

AGB_NEAR, LOSS_NEAR, LOSS_WIDE = "context_agb_500m", "context_loss_500m", "context_loss_2100m"
MEANINGS = {
    AGB_NEAR: ("mean woody AGB of year 0 in the 5 x 5 squares around", "t ha-1"),
    LOSS_NEAR: ("square root of the share of earlier AGB lost in the 5 x 5 squares around", "1"),
    LOSS_WIDE: ("square root of the share of earlier AGB lost in the 21 x 21 squares around", "1"),
}


@dataclass(frozen=True)
class Context:
    """The maps that the context is read from. Without `earlier` maps it has no loss."""

    year_0: Maps
    earlier: Maps | None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(MEANINGS) if self.earlier else (AGB_NEAR,)

    @property
    def rasters(self) -> list[Raster]:
        return [raster for maps in self._maps for raster in maps.rasters()]

    def read(self, squares: Squares, calculator: StockCalculator) -> dict[str, Floats]:
        """Return each covariate by square, with NaN where its whole neighbourhood is a gap."""
        found = {name: np.empty(len(squares), np.float32) for name in self.names}
        for block in squares.in_blocks(BLOCK_SIDE):
            window = Window.around(squares.id[block], margin=WIDE // 2)
            land = Squares.whole(squares.crs, window.ids().ravel())
            agb_t_ha = [
                mean_agb_t_ha(land, m, calculator).reshape(window.shape) for m in self._maps
            ]
            for name, values in zip(self.names, covariates_of(*agb_t_ha), strict=True):
                found[name][block] = values[window.locate(squares.id[block])]
        return found

    @property
    def _maps(self) -> list[Maps]:
        """The maps without their land cover, which plays no part in woody AGB."""
        return [
            replace(maps, land_cover="bare_or_crop") for maps in (self.year_0, self.earlier) if maps
        ]


def covariates_of(year_0_t_ha: Floats, earlier_t_ha: Floats | None = None) -> list[Floats]:
    """Return maps of the context's covariates from maps of AGB by square, in which NaN is a gap.

    Here one square lost 36 of the 100 t that the two known squares held:

    >>> found = covariates_of(np.array([[14.0, 50.0, np.nan]]), np.full((1, 3), 50.0))
    >>> [float(values[0, 0].round(2)) for values in found]
    [32.0, 0.6, 0.6]
    """
    found = [_moving_mean(year_0_t_ha, NEAR)]
    if earlier_t_ha is not None:
        lost_t_ha = np.maximum(earlier_t_ha - year_0_t_ha, 0)
        stood_t_ha = np.where(np.isnan(lost_t_ha), np.nan, earlier_t_ha)
        for side in (NEAR, WIDE):
            stood = np.maximum(_moving_mean(stood_t_ha, side), LEAST_AGB_T_HA)
            found.append(np.sqrt(_moving_mean(lost_t_ha, side) / stood))
    return found


def _moving_mean(values: Floats, side: int) -> Floats:
    """Return the mean of the known values in a box around each cell.

    Each box is summed afresh. A running sum would leave rounding where there is no loss at all.
    """
    sums = np.array([np.nan_to_num(values), ~np.isnan(values)])
    for axis in (1, 2):
        sums = correlate1d(sums, np.ones(side), axis, mode="constant")
    with np.errstate(invalid="ignore"):
        return np.asarray(sums[0] / sums[1])
