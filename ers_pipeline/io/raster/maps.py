"""The maps of one year or of several, checked against each other."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ers_pipeline.array_types import Floats
from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.raster.layers import Layers, open_latest, open_year
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.io.raster.tasks import BlockGraph, footprints
from ers_pipeline.io.references import MapSource
from ers_pipeline.settings import LandClass, Parameters
from ers_pipeline.validation import Year, parse

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

CHUNK_SIDE = 1024
ON_AGB_GRID = {
    "agb": {"long_name": "Above-ground biomass", "units": "t/ha"},
    "agb_se": {"long_name": "Standard error of above-ground biomass", "units": "t/ha"},
    "woody_mask": {"long_name": "Woody mask", "units": "1"},
}


@dataclass(frozen=True)
class Maps:
    """The opened maps of one year, or of several. `open_maps` makes them, and reads no pixel.

    Attributes
    ----------
    agb : Raster
        Above-ground biomass. For several years, this and the next four are of the first.
    agb_se : Raster or float
        Its standard error, or that error as a share of the biomass.
    land_cover : Raster or str
        The land cover, or the one class of all non-woody land.
    woody_mask : Raster or None
        The woody mask, if one was given.
    year : int or None
        The year that was asked for.
    series : tuple of Maps
        Each year's maps, oldest first, if a list of years was asked for.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> demo = ers.write_demo(tempfile.mkdtemp()).parent
    >>> maps = ers.open_maps(agb=demo / "agb_2020.tif", agb_se="10%", land_cover="grassland")
    >>> layers = maps.to_xarray()
    >>> list(layers), layers.agb.dims, layers.agb.units
    (['agb', 'agb_se'], ('y', 'x'), 't/ha')
    """

    agb: Raster
    agb_se: Raster | float
    land_cover: Raster | LandClass
    woody_mask: Raster | None
    year: int | None
    series: tuple["Maps", ...] = field(default=(), repr=False)

    LAYERS: ClassVar[tuple[str, ...]] = ("agb", "agb_se", "land_cover", "woody_mask")

    @property
    def by_year(self) -> tuple["Maps", ...]:
        """The maps of each year, oldest first."""
        return self.series or (self,)

    @property
    def files(self) -> tuple[Path, ...]:
        """The files behind all the maps."""
        return tuple(f for maps in self.by_year for raster in maps.rasters() for f in raster.files)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed about the maps, and what is odd about them."""
        if self.series:
            return tuple(dict.fromkeys(note for maps in self.series for note in maps.warnings))
        notes = [warning for raster in self.rasters() for warning in raster.warnings]
        if not isinstance(self.agb_se, Raster):
            notes.append(
                f"Assumption: each pixel's standard error is {100 * self.agb_se:g}% of its AGB, "
                "as no error map was given."
            )
        elif self.agb.units != "t_ha" and self.agb_se.units in ("t_ha", "ci95"):
            notes.append(
                f"{self.agb.name} is in {self.agb.units}, but {self.agb_se.name} is read as t/ha "
                "of dry matter. Set its `units` too if that is wrong."
            )
        if not isinstance(self.land_cover, Raster):
            notes.append(
                f"Assumption: all non-woody land is {self.land_cover}, as no land-cover map "
                "was given."
            )
        return (*notes, *self._mix_ups())

    def to_xarray(self, parameters: Parameters | None = None) -> "Dataset":
        """Return `agb` and `agb_se` in t/ha, and any `woody_mask`, as a lazy Dataset.

        It covers the whole AGB map, or that of the first year, and is NaN where there is no data.
        A map of carbon is divided by the carbon fraction of `parameters`.
        """
        import xarray as xr  # It is slow to import.

        grid, fraction = self.shared_grid(), parse(Parameters, parameters or {}).carbon_fraction
        layers = {}
        for name, attributes in ON_AGB_GRID.items():
            if getattr(self, name) is not None:
                by_year = [maps._lazy_layer(name, grid, fraction) for maps in self.by_year]
                years = xr.DataArray([maps.year for maps in self.by_year], dims="year", name="year")
                layer = xr.concat(by_year, years) if self.series else by_year[0]
                layers[name] = layer.assign_attrs(attributes)
        return xr.Dataset(layers, attrs={"Conventions": "CF-1.8"})

    def rasters(self, names: Sequence[str] = LAYERS) -> list[Raster]:
        """Return those of the named layers that are rasters, and not assumed values."""
        return [layer for name in names if isinstance(layer := getattr(self, name), Raster)]

    def shared_grid(self) -> Grid:
        """Return the first year's AGB grid, and refuse later years that lie on another."""
        for maps in self.series:
            if self.agb.grid.locate(maps.agb.grid) is None:
                raise InputError(
                    f"the AGB map of {maps.year} is not on the grid of {self.year}, so no array "
                    "can hold both. Open each year by itself, or use `stocks`."
                )
        return self.agb.grid

    def _mix_ups(self) -> Iterator[str]:
        if isinstance(self.agb_se, Raster) and self.agb_se.tiles == self.agb.tiles:
            yield f"{self.agb.name} is given as both the AGB and its standard error."
        layers = (self.agb, self.agb_se, self.woody_mask)
        dated = [layer for layer in layers if isinstance(layer, Raster) and layer.years]
        years = [raster.years for raster in dated] + ([frozenset([self.year])] if self.year else [])
        if years and not frozenset.intersection(*years):
            names = ", ".join(f"{raster.name} ({max(raster.years)})" for raster in dated)
            yield f"These maps are read as {self.year or 'one year'}, despite their names: {names}."

    def _lazy_layer(self, name: str, grid: Grid, carbon_fraction: float) -> "DataArray":
        """Return one layer over a whole grid, in chunks of the size of the AGB array's own."""
        band, needs_agb = self.agb.tiles[0].array, self._is_relative(name)
        sides = [CHUNK_SIDE] * 2
        if band and band.variable.chunks:
            sides = [int(np.diff(axis.edges).max()) for axis in (band.rows, band.columns)]
        rows, columns = ([*range(0, n, side), n] for n, side in zip(grid.shape, sides, strict=True))
        rasters, graph = self.rasters([name, "agb"] if needs_agb else [name]), BlockGraph(name)
        for (i, (top, bottom)), (j, (left, right)) in product(
            enumerate(pairwise(rows)), enumerate(pairwise(columns))
        ):
            window = grid.window(top, left, bottom - top, right - left)
            used = [part for raster in rasters for part in footprints(raster, window)]
            graph.add((i, j), partial(self._read, name, window, carbon_fraction), used)
        return graph.as_map(grid, rows, columns, {})

    def _is_relative(self, name: str) -> bool:
        return name == "agb_se" and getattr(self.agb_se, "units", "relative") == "relative"

    def _read(self, name: str, window: Grid, carbon_fraction: float) -> Floats:
        layer = getattr(self, name)
        agb = self._read("agb", window, carbon_fraction) if self._is_relative(name) else None
        if isinstance(layer, Raster):
            return layer.as_t_ha(layer.read(window), window, carbon_fraction, agb)
        return np.asarray(agb * layer)


def open_maps(
    *,
    agb: MapSource,
    agb_se: MapSource,
    land_cover: MapSource,
    woody_mask: MapSource | None = None,
    year: int | Iterable[int] | None = None,
) -> Maps:
    """Open the maps of one year or of several, and check them against each other.

    No pixel is read. Each map is a `DataArray`, or is given as in a project file's `layers`: a
    path, a list of tiles, a mapping such as ``{"path": array, "units": "tc_ha"}``, or a mapping
    of years to any of these.

    Parameters
    ----------
    agb : path, DataArray, mapping or list
        Above-ground biomass in tonnes of dry matter per hectare.
    agb_se : path, DataArray, mapping, list or str
        The standard error of `agb` in t/ha, on the same grid, or a share of it such as "15%".
    land_cover : path, DataArray, mapping, list or str
        Land-cover codes on any grid, or one class for all non-woody land, such as "grassland".
    woody_mask : path, DataArray, mapping or list, optional
        1 or True on woody land, on the grid of `agb`. Without it, land with biomass is woody.
    year : int or list of int, optional
        The year to read. With a list, every stage has a `year` dimension, and land that was
        woody in an earlier year and is so no more counts as bare.

    Returns
    -------
    Maps
        The opened maps.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> import xarray as xr
    >>> agb = xr.DataArray(
    ...     [[[10, 0], [20, 30]], [[15, 0], [25, 35]]],
    ...     {"year": [2020, 2022], "lat": [-3.001, -3.002], "lon": [30.001, 30.002]},
    ... )
    >>> maps = ers.open_maps(agb=agb, agb_se="10%", land_cover="grassland", year=[2020, 2022])
    >>> maps.to_xarray().agb_se.max(["y", "x"]).values.tolist()
    [3.0, 3.5]
    """
    given = {"agb": agb, "agb_se": agb_se, "land_cover": land_cover, "woody_mask": woody_mask}
    with blame("year"):
        asked = np.asarray(year).tolist() if hasattr(year, "__array__") else year
        listed = [*asked] if isinstance(asked, Iterable) and not isinstance(asked, str) else None
        years = [parse(Year | None, asked)] if listed is None else sorted(parse(list[Year], listed))
        if not years or len(set(years)) < len(years):
            raise InputError("give at least one year, and each only once.")
    layers, by_year = parse(Layers, given, hashed=False), []
    with Problems() as problems:
        for each in years:
            with problems.collect():
                by_year.append(maps_of_year(layers, each, undated_year=years[0]))
    return replace(by_year[0], series=tuple(by_year)) if listed else by_year[0]


def maps_of_year(layers: Layers, year: int | None, undated_year: int | None) -> Maps:
    """Open one year's maps. A map that names no year stands for `undated_year` alone."""
    opened = {}
    with Problems() as problems:
        for name in ("agb", "agb_se", "woody_mask"):
            with problems.collect(), blame(name):
                opened[name] = open_year(getattr(layers, name), year, undated_year, name)
                _check(name, opened[name], opened.get("agb"))
        with problems.collect(), blame("land_cover"):
            opened["land_cover"] = open_latest(layers.land_cover, year)
            _check("land_cover", opened["land_cover"], None)
    return Maps(**opened, year=year)


def _check(name: str, layer: object, agb: Raster | None) -> None:
    if not isinstance(layer, Raster):
        return
    if name == "agb" and layer.units in ("ci95", "relative"):
        raise InputError(f"`units: {layer.units}` is for errors. Use t_ha, tc_ha or t_pixel.")
    if name in ("woody_mask", "land_cover") and layer.units != "t_ha":
        raise InputError("a map of classes has no `units`. Remove the key.")
    if agb is not None and agb.grid.locate(layer.grid) is None:
        raise InputError(
            f"{layer.name} ({layer.grid}) is not on the grid of {agb.name} ({agb.grid}). "
            "Resampling would change the result, so ask the provider for both on one grid."
        )
