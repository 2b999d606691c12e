"""The carbon stock of a piece of land, as every standard receives it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from pandas import DataFrame, Index

from ers_pipeline.array_types import Floats
from ers_pipeline.io.vector.boundary import ParcelId
from ers_pipeline.settings import Parameters
from ers_pipeline.stages import equations
from ers_pipeline.stages.display import DISTINCT, axes, html_table
from ers_pipeline.stages.equations import Amount
from ers_pipeline.tables import Default

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataArray, Dataset

MOST_PARCELS_ACROSS = 6
MOST_BARS = 25
POOLS = {
    "woody_agb_t": "Woody, above ground",
    "woody_bgb_t": "Woody roots",
    "non_woody_agb_t": "Non-woody, above ground",
    "non_woody_bgb_t": "Non-woody roots",
}
UNITS = {"ha": "ha", "t": "t", "tco2e": "tCO2e"}
LONG_NAMES = {
    "woody": "Woody mask",
    "area_ha": "Area inside the site",
    "cover_ha": "Area of each cover class",
    "forestable_ha": "Forestable area",
    "gap_ha": "Area that the maps do not measure",
    "woody_ha": "Woody land",
    "shrubland_ha": "Shrubland",
    "grassland_ha": "Grassland",
    "bare_or_crop_ha": "Bare land and cropland",
    "non_forestable_ha": "Non-forestable land",
    "woody_agb_t": "Woody above-ground biomass",
    "woody_bgb_t": "Woody below-ground biomass",
    "woody_se_t": "Standard error of woody above-ground biomass",
    "woody_se_with_roots_t": "Standard error of woody biomass with its roots",
    "non_woody_agb_t": "Non-woody above-ground biomass",
    "non_woody_bgb_t": "Non-woody below-ground biomass",
    "biomass_t": "Biomass of all pools",
    "stock_tco2e": "Carbon stock",
    "uncertainty_tco2e": "Half-width of the carbon stock's 95% interval",
}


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
    """The sums and factors from which, with `cover_ha`, a stock follows. Gaps are filled."""

    bands: tuple[Band, ...]
    shrubland_agb_t_ha: float
    grassland_agb_t_ha: float
    non_woody_root_shoot: float
    non_woody_relative_uncertainty: float

    def non_woody_agb_t(self, shrubland_ha: Amount, grassland_ha: Amount) -> Amount:
        return shrubland_ha * self.shrubland_agb_t_ha + grassland_ha * self.grassland_agb_t_ha


@dataclass(frozen=True)
class Stock:
    """The carbon stock of a site or a parcel, with the areas and biomass behind it.

    Attributes
    ----------
    area_ha, forestable_ha : float
        All the land, and the part of it on which trees can grow, in ha.
    gap_ha : float
        The land that the maps do not measure, in ha. It takes the mean of the rest.
    cover_ha : Cover
        The hectares of each of the five cover classes.
    woody_agb_t, woody_bgb_t, non_woody_agb_t, non_woody_bgb_t, biomass_t : float
        The biomass above and below ground, and its total, in tonnes of dry matter.
    woody_se_t : float
        The standard error of `woody_agb_t`, in t.
    stock_tco2e, uncertainty_tco2e : float
        The stock, and the half-width of its 95% interval, in tCO2e.
    id : str or number
        A parcel's value of the field `by`. It is None for a whole site.
    parcels : tuple of Stock
        A stock for each value of the field `by`.
    quality : Quality
        The checks of ERS M001 Appendix 3, in ha.
    defaults : tuple
        Each default value that was used, with its source.
    warnings : tuple of str
        What is odd about the site or the maps.

    Examples
    --------
    >>> import tempfile
    >>> import ers_pipeline as ers
    >>> demo = ers.write_demo(tempfile.mkdtemp()).parent
    >>> maps = ers.open_maps(agb=demo / "agb_2020.tif", agb_se="10%", land_cover="bare")
    >>> found = ers.stock(demo / "restoration.shp", maps, None, ers.Parameters(root_shoot=0.25))
    >>> round(found.stock_tco2e / found.biomass_t, 4)  # 0.47 x 44 / 12
    1.7233
    >>> found.to_xarray().biomass_t.units
    't'
    """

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
        """Return the figures, with the keys that they have in JSON."""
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

    def to_frame(self) -> DataFrame:
        """Return a row for each parcel or, if there are none, one for the whole."""
        return _frame(self.parcels or (self,))

    def to_xarray(self) -> "Dataset":
        """Return the columns of `to_frame()` with their units, by `parcel` if there are any."""
        from xarray import Dataset  # It is slow to import.

        table = Dataset.from_dataframe(self.to_frame().rename_axis("parcel"))
        table = table if self.parcels else table.isel(parcel=0, drop=True)
        if self.parcels:  # as plain NumPy values, which every format can store
            table = table.assign_coords(parcel=[parcel.id for parcel in self.parcels])
        figures = {name: described(values, str(name)) for name, values in table.items()}
        return Dataset(figures, attrs={"warnings": "\n".join(self.warnings)})

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the biomass of each pool, as a bar for each row of `to_frame()`."""
        return _plot(self.to_frame(), ax)

    def _repr_html_(self) -> str:
        return _html(self)


@dataclass(frozen=True)
class PlotStocks:
    """The stocks of many plots, with one value for each, and that of them all as one area."""

    together: Stock
    stock_tco2e_ha: Floats
    non_woody_tco2e_ha: Floats
    root_jump_tco2e_ha: Floats
    woody_agb_t_ha: Floats
    shrubland_share: Floats


def stock_of(
    area_ha: float,
    gap_ha: float,
    cover: Cover,
    sums: RasterSums,
    parameters: Parameters,
    root_jump_t: float = 0.0,
    id_: ParcelId | None = None,
) -> Stock:
    """Return the stock that follows from the rasters' sums. It needs no map, so the audit and
    the sensitivity analysis can work a stock out again, also under other parameters.
    """
    pools = equations.biomass_pools(
        [(band.agb_t, band.root_shoot) for band in sums.bands],
        sums.non_woody_agb_t(cover.shrubland, cover.grassland),
        sums.non_woody_root_shoot,
    )

    woody_se_t = _standard_error_t(sums, parameters, with_roots=False)
    with_roots = parameters.propagate_roots
    uncertainty_t = stock_uncertainty_t(
        _standard_error_t(sums, parameters, with_roots) if with_roots else woody_se_t,
        sums.non_woody_relative_uncertainty
        * (pools.non_woody_t if with_roots else pools.non_woody_agb_t),
    )

    biomass_t, fraction = pools.biomass_t, parameters.carbon_fraction
    return Stock(
        area_ha=area_ha,
        forestable_ha=cover.woody + cover.shrubland + cover.grassland + cover.bare_or_crop,
        gap_ha=gap_ha,
        cover_ha=cover,
        woody_agb_t=pools.woody_agb_t,
        woody_se_t=woody_se_t,
        woody_bgb_t=pools.woody_bgb_t,
        non_woody_agb_t=pools.non_woody_agb_t,
        non_woody_bgb_t=pools.non_woody_bgb_t,
        biomass_t=biomass_t,
        stock_tco2e=equations.carbon_stock_tco2e(biomass_t, fraction),
        uncertainty_tco2e=equations.stock_uncertainty_tco2e(uncertainty_t, fraction),
        id=id_,
        sums=sums,
        root_jump_t=root_jump_t,
    )


def stock_uncertainty_t(woody_se_t: float, non_woody_uncertainty_t: float) -> float:
    """Return the half-width of the 95% interval of all biomass, by ERS M001 Eq. 24 to 27."""
    woody_t = equations.agb_uncertainty_t(woody_se_t)
    return equations.biomass_uncertainty_t(
        equations.pool_uncertainty_t(woody_t, equations.bgb_uncertainty_t()),
        equations.pool_uncertainty_t(non_woody_uncertainty_t, equations.bgb_uncertainty_t()),
    )


def described(array: "DataArray", name: str) -> "DataArray":
    """Return an array under one of `LONG_NAMES`, with CF's `long_name` and `units`."""
    units = UNITS.get(name.rpartition("_")[2], "1")
    return array.rename(name).assign_attrs(long_name=LONG_NAMES[name], units=units)


def _standard_error_t(sums: RasterSums, parameters: Parameters, with_roots: bool) -> float:
    scaled = [(band, 1 + band.root_shoot * with_roots) for band in sums.bands]
    return equations.total_standard_error_t(
        se_sum_t=math.fsum(band.se_t * scale for band, scale in scaled),
        se_square_sum_t2=math.fsum(band.se_square_t2 * scale**2 for band, scale in scaled),
        correlation=parameters.pixel_correlation,
    )


def _frame(stocks: Sequence[Stock]) -> DataFrame:
    rows = [
        {key: value for key, value in stock.to_dict().items() if isinstance(value, float)}
        | {f"{name}_ha": area_ha for name, area_ha in vars(stock.cover_ha).items()}
        for stock in stocks
    ]
    ids = Index(["site" if stock.id is None else stock.id for stock in stocks], name="id")
    return DataFrame(rows, ids).drop(columns="id", errors="ignore")


def _html(stock: Stock) -> str:
    shown = stock.parcels[:MOST_PARCELS_ACROSS]
    more = len(stock.parcels) - len(shown)
    notes = [f"to_frame() has {more:,} more parcels."] if more else []
    table = _frame([stock, *shown]).rename_axis(None).T
    return html_table("Carbon stock", table, [*notes, *stock.warnings])


def _plot(table: DataFrame, given: "Axes | None") -> "Axes":
    is_long = len(table) > MOST_BARS
    table = table.nlargest(MOST_BARS, "biomass_t") if is_long else table
    ax = axes(given, f"Biomass of the {MOST_BARS} largest stocks" if is_long else "Biomass")
    left = table.biomass_t * 0
    for (pool, label), colour in zip(POOLS.items(), DISTINCT, strict=False):
        ax.barh(range(len(table)), table[pool], 0.6, left, label=label, color=colour)
        left = left + table[pool]
    ax.set_yticks(range(len(table)), [str(id_) for id_ in table.index], parse_math=False)
    ax.set(xlabel="t of dry matter", ylim=(len(table), -1))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
