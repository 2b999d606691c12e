"""The maps of one year, checked against each other."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.io.raster.layers import Layers, open_latest, open_year
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.settings import LandClass
from ers_pipeline.validation import Year, parse


@dataclass(frozen=True)
class Maps:
    """One year's rasters, unread. The error may be a share of AGB, and land cover one class."""

    agb: Raster
    agb_se: Raster | float
    land_cover: Raster | LandClass
    woody_mask: Raster | None
    year: int | None

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(file for raster in self._rasters() for file in raster.files)

    @property
    def warnings(self) -> tuple[str, ...]:
        notes = [warning for raster in self._rasters() for warning in raster.warnings]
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

    def _mix_ups(self) -> Iterator[str]:
        if isinstance(self.agb_se, Raster) and self.agb_se.tiles == self.agb.tiles:
            yield f"{self.agb.name} is given as both the AGB and its standard error."
        layers = (self.agb, self.agb_se, self.woody_mask)
        dated = [layer for layer in layers if isinstance(layer, Raster) and layer.years]
        years = [raster.years for raster in dated] + ([frozenset([self.year])] if self.year else [])
        if years and not frozenset.intersection(*years):
            names = ", ".join(f"{raster.name} ({max(raster.years)})" for raster in dated)
            yield f"These maps are read as {self.year or 'one year'}, despite their names: {names}."

    def _rasters(self) -> list[Raster]:
        layers = (self.agb, self.agb_se, self.land_cover, self.woody_mask)
        return [layer for layer in layers if isinstance(layer, Raster)]


def open_maps(
    *,
    agb: object,
    agb_se: object,
    land_cover: object,
    woody_mask: object = None,
    year: int | None = None,
) -> Maps:
    """Open one year's maps, each given as in a project file's `layers`. No pixel is read."""
    given = {"agb": agb, "agb_se": agb_se, "land_cover": land_cover, "woody_mask": woody_mask}
    with blame("year"):
        year = parse(Year | None, year)
    return maps_of_year(parse(Layers, given), year, undated_year=year)


def maps_of_year(layers: Layers, year: int | None, undated_year: int | None) -> Maps:
    opened = {}
    with Problems() as problems:
        for name in ("agb", "agb_se", "woody_mask"):
            with problems.collect(), blame(name):
                is_biomass = name != "woody_mask"
                opened[name] = open_year(getattr(layers, name), year, undated_year, is_biomass)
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
