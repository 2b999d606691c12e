"""What the biomass maps say of each pixel of a block, in its own year and in earlier years."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.array_types import Flags, Floats
from ers_pipeline.caching import cached_property
from ers_pipeline.engine.cells import Cells, Window, pixel_count, window_area_ha, window_values
from ers_pipeline.engine.subcells import SampledSubCells, Sampling
from ers_pipeline.errors import InputError
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.settings import Parameters

HIGHEST_POSSIBLE_T_HA = 2000.0


class Status(IntEnum):
    NON_WOODY = 0
    WOODY = 1
    # The rest are gaps.
    OUTSIDE = 2
    NO_AGB = 3
    NO_SE = 4
    NO_MASK = 5
    IMPOSSIBLE = 6


@dataclass(frozen=True)
class Pixels:
    """One value for each pixel of the block, and the range of each layer's impossible values.

    The values may be 32-bit, where that holds them exactly: multiply them by areas first.
    """

    status: NDArray[np.uint8]
    agb_t_ha: Floats
    error: Floats | float  # each pixel's standard error in t/ha, or one share of the AGB for all
    impossible: dict[str, tuple[float, float]]

    @cached_property
    def se_t_ha(self) -> Floats:
        if isinstance(self.error, np.ndarray):
            return self.error
        return self.agb_t_ha * np.float64(self.error)


def read_pixels(maps: Maps, parameters: Parameters, window: Window, cells: Cells) -> Pixels:
    """Return the status, AGB and standard error of each pixel in a window of the AGB grid."""

    def read(raster: Raster, agb_t_ha: Floats | None = None) -> tuple[Floats, Floats]:
        values = window_values(window, partial(raster.read, narrow=raster.units == "t_ha"))
        if raster.units == "t_pixel":
            return values, values / window_area_ha(window)
        return values, raster.as_t_ha(values, raster.grid, parameters.carbon_fraction, agb_t_ha)

    agb_values, agb = read(maps.agb)
    checked = {"agb": (agb_values, _is_impossible(agb, agb_values, maps.agb))}
    se = None
    if isinstance(maps.agb_se, Raster):
        se_values, se = read(maps.agb_se, agb)
        is_odd = _is_impossible(se, se_values, maps.agb_se)
        checked["agb_se"] = se_values, is_odd & ~checked["agb"][1]
    mask = _read_mask(maps.woody_mask, window, cells) if maps.woody_mask else None
    if parameters.nodata_means == "non_woody":
        no_agb = np.isnan(agb)
        agb, se = np.where(no_agb, 0, agb), None if se is None else np.where(no_agb, 0, se)

    status = _status(agb, se, mask, parameters)
    impossible = {}
    for layer, (values, is_impossible) in checked.items():
        if is_impossible.any():
            status[is_impossible] = Status.IMPOSSIBLE
            if (inside := _in_site(values, is_impossible, cells)).size:
                impossible[layer] = float(inside.min()), float(inside.max())
    for raster in filter(None, [maps.agb, maps.woody_mask]):
        if not raster.fills(window if isinstance(window, Grid) else window.batch.envelope):
            status[~window_values(window, raster.covers)] = Status.OUTSIDE
    return Pixels(status, agb, cast(float, maps.agb_se) if se is None else se, impossible)


def _status(
    agb: Floats, se: Floats | None, mask: Floats | None, parameters: Parameters
) -> NDArray[np.uint8]:
    has_biomass = exceeds(agb, parameters.woody_min_agb)
    is_woody = has_biomass if mask is None else mask == 1
    status = is_woody.astype(np.uint8)
    if not any(np.isnan(values.min()) for values in (agb, se, mask) if values is not None):
        return status
    if se is not None:
        status[is_woody & np.isnan(se)] = Status.NO_SE
    if mask is not None:
        status[np.isnan(mask) & (has_biomass | (parameters.nodata_means == "gap"))] = Status.NO_MASK
    no_agb = np.isnan(agb)
    status[no_agb if mask is None else no_agb & (mask != 0)] = Status.NO_AGB
    return status


def exceeds(t_ha: Floats, threshold: float) -> Flags:
    """Return whether values are above a threshold by more than a scale factor's rounding.

    >>> values = np.float32([125, 125.000008, 125.000016])
    >>> exceeds(values, 125).tolist(), exceeds(values.astype(float), 125).tolist()
    ([False, False, True], [False, False, True])
    """
    exact = threshold * (1 + 1e-7)
    limit = t_ha.dtype.type(exact)  # Rounded down, it parts 32-bit values as the exact one does.
    return t_ha > (limit if float(limit) <= exact else np.nextafter(limit, limit - 1))


def _is_impossible(t_ha: Floats, values: Floats, raster: Raster) -> Flags:
    """Flag the values that no biomass map can hold. Most blocks need only their extremes."""
    lowest, highest = np.fmin.reduce(t_ha), np.fmax.reduce(t_ha)
    top = np.array(highest if values is t_ha else np.fmax.reduce(values))
    is_doubtful = any(
        tile.undeclared_nodata is not None
        and top >= tile.undeclared_nodata * tile.scale + tile.offset
        for tile in raster.tiles
    )
    if lowest >= 0 and highest <= HIGHEST_POSSIBLE_T_HA and not is_doubtful:
        return np.zeros(len(t_ha), bool)
    return (t_ha < 0) | exceeds(t_ha, HIGHEST_POSSIBLE_T_HA) | raster.may_be_nodata(values)


def _in_site(values: Floats, is_flagged: Flags, cells: Cells) -> Floats:
    """Return the values of the flagged pixels that the site touches."""
    return values[cells.pixel[is_flagged[cells.pixel]]]


def _read_mask(raster: Raster, window: Window, cells: Cells) -> Floats:
    mask = window_values(window, partial(raster.read, narrow=True))
    is_odd = (mask != 0) & (mask != 1) & (mask == mask)
    if is_odd.any() and (odd := _in_site(mask, is_odd, cells)).size:
        raise InputError(
            f"{raster.name} holds {odd[0]:g} inside the site, but a woody mask is 1 (woody) or 0. "
            f"If that means no data, say `nodata: {odd[0]:g}`; otherwise recode the mask."
        )
    return mask


@dataclass(frozen=True)
class History:
    """Whether each pixel of the block was ever woody, and its AGB when it last was, or NaN."""

    was_woody: Flags
    last_agb_t_ha: Floats | None = None

    @classmethod
    def of(
        cls, earlier: Sequence[Maps], parameters: Parameters, window: Window, cells: Cells
    ) -> "History":
        history = cls(np.zeros(pixel_count(window), bool))
        for maps in earlier:
            history = history.then(read_on(window, maps, parameters, cells))
        return history

    def then(self, pixels: Pixels) -> "History":
        is_woody = (pixels.status == Status.WOODY.value) | (pixels.status == Status.NO_SE.value)
        before_t_ha = np.nan if self.last_agb_t_ha is None else self.last_agb_t_ha
        last_agb_t_ha = np.where(is_woody, pixels.agb_t_ha, before_t_ha)
        return History(self.was_woody | is_woody, last_agb_t_ha)


def read_on(window: Window, maps: Maps, parameters: Parameters, cells: Cells) -> Pixels:
    """Return a year's pixels in a window. Maps on another grid are read at its pixels' centres."""
    if not isinstance(window, Grid) or maps.agb.grid.locate(window):  # A batch has one grid.
        return read_pixels(maps, parameters, window, cells)
    centres = SampledSubCells(window, maps.agb.grid, Sampling(1, window.bounds))
    theirs = read_pixels(maps, parameters, centres.window, Cells.none(centres.window))
    under = centres.locate_centres(*np.indices(window.shape).reshape(2, -1))
    return Pixels(theirs.status[under], theirs.agb_t_ha[under], theirs.se_t_ha[under], {})
