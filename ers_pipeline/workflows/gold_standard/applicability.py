"""The conditions of Gold Standard A/R §1.1 and §2.1 that a declaration or a figure can break."""

from collections.abc import Iterator

from ers_pipeline.errors import InputError
from ers_pipeline.project.gold_standard import GoldStandardSection

MOST_DISTURBED = 0.1
LEAST_MANGROVE = 0.9
LEAST_HEIGHT_M = 2
SIGNIFICANT_SHARE = 0.05


def require_applicable(section: GoldStandardSection, long_term_tco2e: float) -> None:
    if problems := [f"gold_standard.conditions.{p}" for p in _breaches(section, long_term_tco2e)]:
        raise InputError(*problems)


def _breaches(section: GoldStandardSection, long_term_tco2e: float) -> Iterator[str]:
    declared, mangrove = section.conditions, [unit.mangrove for unit in section.modelling_units]
    if declared.wetland and not (section.version == "2.1" and all(mangrove)):
        yield "wetland: only mangroves may be on wetland, and only in version 2.1. Leave it out."
    if declared.organic_soil:
        if declared.drained_or_irrigated is not False:
            yield (
                "drained_or_irrigated: organic soil may be neither. Declare it false, or leave "
                "that land out."
            )
        if declared.disturbed_share is None or declared.disturbed_share >= MOST_DISTURBED:
            yield (
                "disturbed_share: on organic soil, under 10% of the area may be disturbed. Give a "
                "share below that, or leave that land out."
            )
    share, height_m = declared.mangrove_share, declared.tree_height_m
    if any(mangrove) and share is not None and share < LEAST_MANGROVE:
        yield "mangrove_share: under 90% makes no mangrove project. Set `mangrove: false`."
    if height_m is not None and height_m < LEAST_HEIGHT_M:
        yield "tree_height_m: plants that stay below 2 m are no trees. Leave their land out."
    if declared.baseline_increase_tco2e > SIGNIFICANT_SHARE * long_term_tco2e:
        yield (
            f"baseline_increase_tco2e: it is over 5% of the long-term removal, "
            f"{long_term_tco2e:,.0f} tCO2e. Leave out the land that would regrow by itself."
        )
