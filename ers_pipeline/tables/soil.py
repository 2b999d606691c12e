"""Reference stocks of soil carbon and their factors: BCR0001 Tables 5 to 8, from AR-TOOL16."""

from dataclasses import dataclass

from ers_pipeline.errors import InputError
from ers_pipeline.tables import Default, rows


@dataclass(frozen=True)
class Practice:
    """How land is farmed. `land_use` is grassland, or one of the two kinds of cropland."""

    land_use: str
    management: str
    input: str

    @property
    def kind(self) -> str:
        return "grassland" if self.land_use == "grassland" else "cropland"

    @property
    def level(self) -> str:
        return "all" if self.land_use == "grassland" else self.land_use


def reference_stock(climate_zone: str, soil_type: str) -> Default:
    """Return the carbon of the top 30 cm of soil under native vegetation, in tC/ha.

    >>> reference_stock("warm_temperate_moist", "sandy").value
    34.0
    """
    for row in rows("ipcc2006_soc_ref", climate_region=climate_zone, soil_class=soil_type):
        return Default("soc_ref_t_c_ha", float(row["soc_ref_t_c_ha"]), row["source"])
    raise InputError(f"the table has no {soil_type} soil in {climate_zone}. Give `soc_ref_t_c_ha`.")


def stock_factors(region: str, practice: Practice) -> list[Default]:
    """Return the stock change factors of land use, management and input.

    >>> pasture = Practice("grassland", "moderately_degraded", "low")
    >>> [factor.value for factor in stock_factors("tropical_wet", pasture)]
    [1.0, 0.97, 1.0]
    """
    is_plain_pasture = practice.kind == "grassland" and practice.input in ("low", "medium")
    levels = {
        "f_lu": practice.level,
        "f_mg": practice.management,
        "f_in": "low_or_medium" if is_plain_pasture else practice.input,
    }
    factors = []
    for factor, level in levels.items():
        found = rows(
            "cdm_tool16_stock_change_factors",
            land_use=practice.kind,
            factor=factor,
            climate_region=region,
        )
        row = next((row for row in found if row["level"] == level), None)
        if row is None:
            choices = ", ".join(row["level"].replace("_or_", ", ") for row in found)
            raise InputError(f"the table has no {level} for {practice.kind}. Choose {choices}.")
        factors.append(Default(f"{factor}, {level}", float(row["value"]), row["source"]))
    return factors


def is_excluded(region: str, practice: Practice) -> bool:
    """Tell whether the soil was already so well kept that AR-TOOL16 does not apply.

    >>> is_excluded("tropical_moist", Practice("grassland", "non_degraded", "low"))
    True
    """
    found = rows(
        "cdm_tool16_excluded_baselines",
        land_use=practice.kind,
        climate_region=region,
        land_use_level=practice.level,
        management=practice.management,
    )
    return any(row["input"] in ("all", practice.input) for row in found)
