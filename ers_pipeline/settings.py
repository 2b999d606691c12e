"""What a stock depends on besides its boundary and maps: the site's ecology and the parameters."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ers_pipeline.validation import Model, NonNegative, Positive, Share, one_of

Continent = Literal[
    "africa", "asia", "europe", "oceania", "americas", "north_america", "south_america"
]
ClimateZone = Literal[
    "tropical_wet",
    "tropical_moist",
    "tropical_dry",
    "tropical_montane",
    "warm_temperate_moist",
    "warm_temperate_dry",
    "cold_temperate_moist",
    "cold_temperate_dry",
    "boreal",
]
EcologicalZone = Literal[
    "tropical_rainforest",
    "tropical_moist_forest",
    "tropical_dry_forest",
    "tropical_shrubland",
    "tropical_desert",
    "tropical_mountain_system",
    "subtropical_humid_forest",
    "subtropical_dry_forest",
    "subtropical_steppe",
    "subtropical_desert",
    "subtropical_mountain_system",
    "temperate_oceanic_forest",
    "temperate_continental_forest",
    "temperate_steppe",
    "temperate_desert",
    "temperate_mountain_system",
    "boreal_coniferous_forest",
    "boreal_tundra_woodland",
    "boreal_mountain_system",
    "polar",
]
SpeciesGroup = Literal["conifer", "eucalyptus", "quercus", "other_broadleaf"]
NodataMeaning = Literal["gap", "non_woody"]

# Land that the map calls trees, but that is not woody, counts as shrubland. It keeps a class of
# its own so that the disagreement can be reported.
LandClass = Literal["trees", "shrubland", "grassland", "bare_or_crop", "non_forestable"]

WORLDCOVER: dict[int, LandClass] = {
    10: "trees",
    20: "shrubland",
    30: "grassland",
    40: "bare_or_crop",
    50: "non_forestable",
    60: "bare_or_crop",
    70: "non_forestable",
    80: "non_forestable",
    90: "grassland",
    95: "trees",
    100: "grassland",
}
StrayHoles = Literal["land", "drop"]

Z_95 = 1.96


def _by_code(legend: Any) -> Any:
    """Turn `{grassland: [30, 90]}` into `{30: grassland, 90: grassland}`."""
    if not isinstance(legend, Mapping):
        return legend
    by_code = {}
    for key, value in legend.items():
        if str(key).isdigit():
            pairs = [(key, value)]
        else:
            pairs = [(code, key) for code in (value if isinstance(value, list) else [value])]
        for code, name in pairs:
            if str(code) in by_code:
                raise ValueError(f"code {code} is listed twice. Give each code one class.")
            by_code[str(code)] = name
    return by_code


Legend = Annotated[
    dict[Annotated[int, Field(ge=0, lt=65535)], Annotated[LandClass, one_of(LandClass)]],
    BeforeValidator(_by_code),
]


class Ecology(Model):
    """Where the site lies, which chooses the IPCC's default values for it.

    Every key is optional. A calculation that needs one that is not given asks for it.

    Parameters
    ----------
    continent : str, optional
        With `ecological_zone`, it chooses the root-to-shoot ratios and the AGB of mature forest.
    ecological_zone : str, optional
        One of the FAO's global ecological zones, such as ``tropical_rainforest``.
    climate_zone : str, optional
        One of the IPCC's climate zones, such as ``tropical_wet``. It chooses the biomass of grass.
    species_group : str, optional
        ``conifer``, ``eucalyptus``, ``quercus`` or ``other_broadleaf``, for the zones whose root
        ratios depend on it.
    forest_agb : float, optional
        The above-ground biomass (AGB) of the region's forest, in t/ha of dry matter, in place of
        the IPCC's. The biomass of shrubland is a share of it.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> ers.Ecology(continent="South America", climate_zone="tropical_wet").continent
    'south_america'
    """

    continent: Annotated[Continent, one_of(Continent)] | None = None
    ecological_zone: Annotated[EcologicalZone, one_of(EcologicalZone)] | None = None
    climate_zone: Annotated[ClimateZone, one_of(ClimateZone)] | None = None
    species_group: Annotated[SpeciesGroup, one_of(SpeciesGroup)] | None = None
    forest_agb: Annotated[Positive, Field(le=2000)] | None = None


class Parameters(Model):
    """The choices that ERS M001 leaves open. A share is a fraction, or text such as ``"5%"``.

    Parameters
    ----------
    root_shoot : float, optional
        Tonnes of roots for each tonne of woody AGB. The default is the IPCC's, pixel by pixel.
    pixel_correlation : float, default 0.01
        How strongly the errors of any two pixels correlate, from 0 to 1 (r in Eq. 23).
    carbon_fraction : float, default 0.47
        The share of dry matter that is carbon.
    propagate_roots : bool, default False
        Whether roots add to the uncertainty of a stock.
    woody_min_agb : float, default 0
        Where there is no woody mask, land is woody if its AGB is above this, in t/ha.
    nodata_means : {"gap", "non_woody"}, default "gap"
        Whether land with no AGB value is a gap to be filled, or has no trees.
    max_gap : float, default 0.02
        The largest share of an area that may be gaps.
    land_cover_classes : dict, optional
        The class of each code in the land-cover map. The default is ESA WorldCover's legend.
    seed : int, default 0
        The seed of every random draw.
    buffer_share : float, default 0
        The share of the issuable ERS units that goes to the buffer pool.
    crediting_years : int, optional
        The length of the crediting period, after which no cycle may end.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> ers.Parameters(max_gap="5%").max_gap
    0.05
    """

    root_shoot: Annotated[NonNegative, Field(le=5)] | None = None
    pixel_correlation: Share = 0.01
    carbon_fraction: Annotated[Share, Field(gt=0)] = 0.47
    propagate_roots: bool = False
    woody_min_agb: NonNegative = 0.0
    nodata_means: Annotated[NodataMeaning, one_of(NodataMeaning)] = "gap"
    max_gap: Annotated[Share, Field(lt=1)] = 0.02
    land_cover_classes: Legend = WORLDCOVER
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    buffer_share: Share = 0.0
    crediting_years: Annotated[int, Field(ge=1, le=200)] | None = None
    safeguards: bool = True
