"""The single default values of Gold Standard A/R and of the CDM tools that BCR0001 borrows."""

from ers_pipeline.errors import InputError
from ers_pipeline.settings import Ecology
from ers_pipeline.tables import Default, Row, rows


def gold_standard(version: str, parameter: str) -> Default:
    """Return a default value of one version of Gold Standard A/R.

    >>> [gold_standard(version, "tree_carbon_fraction").value for version in ("2.1", "1")]
    [0.475, 0.5]
    """
    return _named(rows("gold_standard_defaults", version=version, parameter=parameter))


def cdm(tool: int, parameter: str) -> Default:
    """Return a default value of one of the CDM's A/R tools.

    >>> cdm(14, "root_shoot_shrub").value
    0.4
    """
    return _named(rows("cdm_tool_defaults", tool=f"ar_tool{tool:02}", parameter=parameter))


def forest_definition(parameter: str) -> Default:
    """Return one of the default thresholds that define a forest."""
    found = _named(rows("forest_definition", parameter=parameter))
    return Default(f"forest_{parameter}", found.value, found.source)


def chave(equation: str) -> dict[str, float]:
    """Return the coefficients of one of Chave et al. 2014's equations, by term."""
    return {
        row["term"]: float(row["value"])
        for row in rows("chave2014_coefficients", equation=equation)
    }


def discount_share(margin: float) -> float:
    """Return the share of the half-width that AR-TOOL14 takes off at a relative margin.

    >>> [discount_share(margin) for margin in (0.1, 0.15, 0.151, 0.3, 2.0)]
    [0.0, 0.25, 0.5, 0.75, 1.0]
    """
    percent = round(100 * margin, 9)  # 15% must not turn into 15.000000000000002
    return next(
        float(row["discount_fraction_of_half_width"])
        for row in rows("cdm_tool14_uncertainty_discount")
        if percent <= float(row["uncertainty_up_to_percent"] or "inf")
    )


def biome(ecology: Ecology) -> str:
    """Return the biome of the site's climate zone: tropical, temperate or boreal."""
    zone = ecology.climate_zone
    if zone is None:
        raise InputError("its defaults depend on the climate. Give ecology.climate_zone.")
    return next(name for name in ("tropical", "temperate", "boreal") if name in zone)


def dead_matter_share(
    pool: str, biome: str, elevation_m: float | None, precipitation_mm: float | None
) -> Default:
    """Return dead wood or litter as a share of tree carbon. Where two rows meet, take the lower.

    >>> [dead_matter_share("dead_wood", "tropical", 300, mm).value for mm in (999, 1600, 1601)]
    [0.02, 0.01, 0.06]
    """
    group = "tropical" if biome == "tropical" else "temperate_or_boreal"
    found = rows("cdm_tool12_dead_wood_litter", biome=group, pool=pool)
    for key, value, low, high in (
        ("elevation_m", elevation_m, "elevation_above_m", "elevation_below_m"),
        ("precipitation_mm", precipitation_mm, "precipitation_from_mm", "precipitation_to_mm"),
    ):
        if value is not None:
            found = [row for row in found if _is_between(value, row[low], row[high])]
        elif len(found) > 1:
            raise InputError(f"in the tropics, dead wood and litter depend on `{key}`. Give it.")
    row = min(found, key=lambda row: float(row["fraction_of_tree_carbon"]))
    return Default(f"{pool}_share", float(row["fraction_of_tree_carbon"]), row["source"])


def combustion_factor(biome: str, age: int) -> Default:
    """Return the share of a stand that a fire burns. An age that has no row takes the highest.

    >>> [combustion_factor("tropical", age).value for age in (2, 5, 18)]
    [0.67, 0.46, 0.32]
    """
    found = rows("cdm_tool08_combustion_factors", forest_type=biome)
    of_age = [row for row in found if _is_between(age, row["age_from_years"], row["age_to_years"])]
    row = max(of_age or found, key=lambda row: float(row["combustion_factor"]))
    return Default("combustion_factor", float(row["combustion_factor"]), row["source"])


def emission_factor(biome: str, gas: str) -> Default:
    """Return the grams of a gas that burning a kilogram of dry matter emits."""
    forest_type = "tropical" if biome == "tropical" else "other"
    (row,) = rows("cdm_tool08_emission_factors", forest_type=forest_type, gas=gas)
    return Default(f"{gas}_g_per_kg_burnt", float(row["g_per_kg_dm_burnt"]), row["source"])


def _named(found: list[Row]) -> Default:
    (row,) = found
    return Default(row["parameter"], float(row["value"]), row["source"])


def _is_between(value: float, low: str, high: str) -> bool:
    return float(low or "-inf") <= value <= float(high or "inf")
