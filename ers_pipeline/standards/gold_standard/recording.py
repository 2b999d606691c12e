"""Gold Standard A/R in a ledger, where each verified year is a vintage."""

import math
from collections.abc import Sequence

from ers_pipeline.standards.gold_standard.equations import biomass_tco2e
from ers_pipeline.standards.gold_standard.modelling_units import Unit
from ers_pipeline.standards.gold_standard.result import GoldStandard
from ers_pipeline.standards.gold_standard.safeguards import UnitStocks
from ers_pipeline.standards.gold_standard.settings import GoldStandardSection, ModellingUnit
from ers_pipeline.standards.planting.recording import PlantingRecording
from ers_pipeline.standards.planting.safeguards import EARLIER_GROWTH, last_inventory
from ers_pipeline.standards.recording import CreditedLand, Json, LandAccount
from ers_pipeline.standards.settlement import Account, buffer_units, settle, withheld_tco2e
from ers_pipeline.tables.factors import gold_standard


class GoldStandardRecording(PlantingRecording):
    rows, row_year = "years", "year"
    plantings, measured_keys = "modelling_units", ("inventories",)

    def reads_maps(self, section: GoldStandardSection) -> bool:
        return any(unit.growth for unit in section.modelling_units)

    def settle(self, before: Account, tco2e: float, row: Json, document: Json) -> Account:
        return settle(before, tco2e, carries_fraction=True)

    def buffer_units(self, units: int, document: Json) -> int:
        return buffer_units(units, document.get("buffer_share", 0.0))

    def land_account(self, figures: GoldStandard, year: int) -> LandAccount:
        """A unit's stock is all that it has been credited with, in its trees and its soil.

        What the safeguards hold back is no part of it, except earlier growth, which is a debit.
        """
        years = [row for row in figures.years if row.year <= year]
        lands = tuple(
            CreditedLand(
                name=unit.land.name,
                area_ha=unit.land.area_ha,
                stock_tco2e=_stock_tco2e(figures, unit, year) if years else 0.0,
                tco2e_per_t_agb=_tco2e_per_t_agb(figures, unit.land.keys)
                if unit.map_stocks
                else None,
                boundary=unit.land.boundary,
            )
            for unit in figures.grown
            if unit.land.area_ha
        )
        net_tco2e = years[-1].cumulative_tco2e if years else 0.0
        net_tco2e -= withheld_tco2e(entry for row in years for entry in row.withheld)
        return LandAccount(lands, math.fsum(land.stock_tco2e for land in lands) - net_tco2e)

    def settled_row(self, row: Json, account: Account, buffer_units: int) -> Json:
        return row | {"vers": account.issuable, "buffer_units": buffer_units}

    def with_rows(self, document: Json, rows: Sequence[Json]) -> Json:
        verified = [row for row in rows if row["verified"]]
        return super().with_rows(document, rows) | {
            "verified_vers": sum(row["vers"] for row in verified),
            "buffer_units": sum(row["buffer_units"] for row in verified),
        }


def _stock_tco2e(figures: GoldStandard, unit: Unit, year: int) -> float:
    first, last = figures.years[0].year, last_inventory(own.land for own in figures.grown)
    year = min(year, figures.years[-1].year)
    held = UnitStocks.of(unit, first - 1).held_back(year, last, figures.safeguards)
    unconfirmed = (tco2e.value for rule, tco2e in held.items() if rule != EARLIER_GROWTH)
    soil = (unit.soil[own] for own in range(first, year + 1))
    return unit.land.area_ha * (unit.credited[year] + math.fsum(soil) - math.fsum(unconfirmed))


def _tco2e_per_t_agb(figures: GoldStandard, keys: ModellingUnit) -> float:
    default = gold_standard(figures.version, "root_shoot").value
    root_shoot = default if keys.root_shoot is None else keys.root_shoot
    return biomass_tco2e(1.0, root_shoot, figures.carbon_fraction)
