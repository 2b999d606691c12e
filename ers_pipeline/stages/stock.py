"""The carbon stock of a piece of land, as every standard receives it."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from ers_pipeline.io.arrays import Floats
from ers_pipeline.io.boundary import ParcelId
from ers_pipeline.tables import Default


@dataclass(frozen=True)
class Cover:
    """Hectares of each class. They add up to the area."""

    woody: float
    shrubland: float
    grassland: float
    bare_or_crop: float
    non_forestable: float


@dataclass(frozen=True)
class Quality:
    """The checks of ERS M001 Appendix 3, in hectares. The first six add up to the gap."""

    outside_map_ha: float
    no_agb_ha: float
    no_se_ha: float
    no_mask_ha: float
    no_land_cover_ha: float
    impossible_ha: float
    woody_zero_agb_ha: float
    woody_zero_se_ha: float
    trees_not_woody_ha: float
    woody_on_open_land_ha: float


@dataclass(frozen=True)
class Band:
    """The woody pixels of one root ratio: the sums of their AGB, errors and squared errors."""

    root_shoot: float
    agb_t: float
    se_t: float
    se_square_t2: float


@dataclass(frozen=True)
class RasterSums:
    """With `cover_ha`, all that a stock follows from under any parameters. Gaps are filled."""

    bands: tuple[Band, ...]
    shrubland_agb_t_ha: float
    grassland_agb_t_ha: float
    non_woody_root_shoot: float
    non_woody_relative_uncertainty: float


@dataclass(frozen=True)
class Stock:
    """`t` is tonnes of dry matter. The uncertainty is the half-width of a 95% interval."""

    area_ha: float
    forestable_ha: float
    gap_ha: float
    cover_ha: Cover
    woody_agb_t: float
    woody_se_t: float
    woody_bgb_t: float
    non_woody_agb_t: float
    non_woody_bgb_t: float
    biomass_t: float
    stock_tco2e: float
    uncertainty_tco2e: float
    # A parcel has only its id, and a whole site all the others.
    id: ParcelId | None = None
    quality: Quality | None = field(default=None, repr=False)
    parcels: tuple["Stock", ...] = field(default=(), repr=False)
    defaults: tuple[Default, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    sums: RasterSums | None = field(default=None, repr=False)
    # The roots that pixels gained since the last maps only by crossing a root ratio's threshold.
    root_jump_t: float = field(default=0.0, repr=False)

    @property
    def non_woody_t(self) -> float:
        return self.non_woody_agb_t + self.non_woody_bgb_t

    def to_dict(self) -> dict[str, Any]:
        """The figures, with the keys that they have in JSON."""
        names = [item.name for item in fields(self)]
        figures = {name: getattr(self, name) for name in names[: names.index("id")]}
        figures["cover_ha"] = dict(vars(self.cover_ha))
        if self.id is not None:
            figures = {"id": self.id, **figures}
        if self.quality:
            figures["quality"] = asdict(self.quality)
        if self.sums and self.id is None:
            figures["sums"] = asdict(self.sums) | {"bands": [*map(asdict, self.sums.bands)]}
        if self.parcels:
            figures["parcels"] = [parcel.to_dict() for parcel in self.parcels]
        return figures


@dataclass(frozen=True)
class PlotStocks:
    """The stocks of many plots, with one value for each, and that of them all as one area."""

    together: Stock
    stock_tco2e_ha: Floats
    non_woody_tco2e_ha: Floats
    root_jump_tco2e_ha: Floats
    woody_agb_t_ha: Floats
    shrubland_share: Floats
