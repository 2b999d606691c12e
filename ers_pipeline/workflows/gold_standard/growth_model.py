"""A modelling unit's growth model: from stem volume by age to the stock of each year."""

from collections.abc import Mapping

from ers_pipeline.errors import InputError, blame
from ers_pipeline.io.table import Range, TableFile, read_table, refuse
from ers_pipeline.methods.gold_standard.growth import stand_age
from ers_pipeline.methods.series import interpolate
from ers_pipeline.project.gold_standard import ModellingUnit
from ers_pipeline.workflows.gold_standard.factors import Factors
from ers_pipeline.workflows.planting.land import Land
from ers_pipeline.workflows.planting.workings import Workings

CURVE = {"age": Range(0, 500, "years"), "stem_volume": Range(0, 5000, "m3/ha")}


def volumes_m3_ha(workings: Workings, keys: ModellingUnit) -> dict[int, float]:
    """By age. Empty for a unit with no model."""
    given = keys.stem_volume
    if given is None:
        return {}
    with blame("stem_volume"):
        return {0: 0.0, **(_read(workings, given) if isinstance(given, TableFile) else given)}


def stocks_tco2e_ha(
    factors: Factors,
    land: Land[ModellingUnit],
    curve: Mapping[int, float],
    last_credited: int,
    last_year: int,
) -> dict[int, float] | None:
    """From planting to `last_year`, which a measurement may put after the crediting period."""
    keys = land.keys
    if not curve:
        return None
    oldest = last_credited - land.planted
    if keys.system == "rotation" and not keys.rotation_years and max(curve) < oldest:
        raise InputError(
            f"a rotation needs `rotation_years`, or else `stem_volume` up to age {oldest}, with "
            "its harvests. Give one of them."
        )
    rotation_years = keys.rotation_years if keys.system == "rotation" else None
    if keys.rotation_years != rotation_years:
        factors.workings.warn(f"{land.name} is no rotation, so its `rotation_years` is not used.")
    survival = factors.value("survival", keys.survival)
    tco2e_m3 = factors.planted_tco2e(factors.bcef_t_m3(keys), keys) * survival
    return {
        year: tco2e_m3 * interpolate(curve, stand_age(year - land.planted, rotation_years))
        for year in range(land.planted, last_year + 1)
    }


def _read(workings: Workings, file: TableFile) -> dict[int, float]:
    table = read_table(file, [*CURVE, "volume_m3_ha"])
    volume = "stem_volume" if "stem_volume" in table else "volume_m3_ha"
    if "age" not in table or volume not in table:
        raise InputError(
            f"{table.name} needs the columns age and stem_volume. Map them with `columns`."
        )
    ages = table.numbers("age", CURVE["age"])
    refuse(
        f"{table.place(index, 'age')}: give each age once, in whole years."
        for index, age in enumerate(ages)
        if age % 1 or ages.index(age) != index
    )
    workings.context.evidence.append(file.path)
    workings.context.warnings += table.warnings
    return dict(zip(map(int, ages), table.numbers(volume, CURVE["stem_volume"]), strict=True))
