"""BioCarbon BCR0001 in a ledger, where each period is a vintage."""

import math
from typing import Any

from ers_pipeline.render.workbook.formulas import Number
from ers_pipeline.standards.biocarbon import trees
from ers_pipeline.standards.biocarbon.equations import ALLOWED_MARGIN
from ers_pipeline.standards.biocarbon.pools import StratumAccount
from ers_pipeline.standards.biocarbon.result import BioCarbon
from ers_pipeline.standards.biocarbon.safeguards import StratumStocks, StratumTotals
from ers_pipeline.standards.biocarbon.settings import BioCarbonSection
from ers_pipeline.standards.planting.recording import PlantingRecording, cut_after
from ers_pipeline.standards.planting.safeguards import (
    NOT_YET_MEASURED,
    PLOTS_CONFIRM_MAPS,
    last_inventory,
)
from ers_pipeline.standards.planting.trees import interpolate
from ers_pipeline.standards.recording import CreditedLand, Json, LandAccount
from ers_pipeline.standards.settlement import Account, settle


class BioCarbonRecording(PlantingRecording):
    rows, row_year = "periods", "end"
    plantings, measured_keys = "strata", ("inventories", "tree_agb")

    def reads_maps(self, section: BioCarbonSection) -> bool:
        return any(map(trees.reads_maps, section.strata))

    def until(self, section: BioCarbonSection, year: int) -> Any:
        return cut_after(super().until(section, year), ("deduction",), year)

    def settle(self, before: Account, tco2e: float, row: Json, document: Json) -> Account:
        is_reversal = row["reversal"] and row["trees_tco2e"] < 0
        return settle(before, tco2e, document["reserve_share"], True, is_reversal)

    def land_account(self, figures: BioCarbon, year: int) -> LandAccount:
        bounds = [0, *(period.end for period in figures.periods)]
        last = last_inventory(account.series.land for account in figures.accounts)
        lands = tuple(_credited_land(account, bounds, year, last) for account in figures.accounts)
        leakage = (leak.leakage_tco2e for leak in figures.displacements if leak.year <= year)
        return LandAccount(lands, math.fsum([*(land.debit_tco2e for land in lands), *leakage]))

    def settled_row(self, row: Json, account: Account, buffer_units: int) -> Json:
        return row | {
            "issuable": account.issuable,
            "reserve_tco2e": account.reserved_tco2e,
            "reserve_used_tco2e": account.drawn_tco2e,
            "reserve_balance_tco2e": account.reserve_balance_tco2e,
            "deficit_tco2e": account.deficit_tco2e,
        }


def _credited_land(
    account: StratumAccount, bounds: list[int], year: int, last: int
) -> CreditedLand:
    """Return a stratum in a year, on a straight line between its measurements.

    One that is `added` in a later year has nothing yet, as it will count from its planting.
    Trees that no plots confirm are no part of its stock, and all else that is withheld is a debit.
    """
    series, land = account.series, account.series.land
    if (land.keys.added or 0) > year:
        return CreditedLand(land.name, land.area_ha, 0.0, boundary=land.boundary)
    debits = {series.opening: series.stocks_tco2e[series.opening]}
    for start, end in trees.spans(series, bounds):
        change = account.changes(start, end)
        other_pools = change.shrubs + change.dead_wood + change.litter + change.soil
        debits[end] = debits[start] + change.baseline + change.emissions - other_pools
    held = _held_back_tco2e(account, year, last) if year in list(debits)[1:] else {}
    unconfirmed_tco2e = held.get(PLOTS_CONFIRM_MAPS, 0.0) + held.get(NOT_YET_MEASURED, 0.0)
    densest_t_ha = max((found.agb_t_ha for found in series.mapped.values()), default=0.0)
    return CreditedLand(
        name=land.name,
        area_ha=land.area_ha,
        stock_tco2e=interpolate(series.stocks_tco2e, year) - unconfirmed_tco2e,
        tco2e_per_t_agb=series.tco2e(densest_t_ha) / densest_t_ha / land.area_ha
        if densest_t_ha
        else None,
        debit_tco2e=interpolate(debits, year) + math.fsum(held.values()) - unconfirmed_tco2e,
        boundary=land.boundary,
    )


def _held_back_tco2e(account: StratumAccount, end: int, last: int) -> dict[str, float]:
    """Return what each safeguard holds back of a stratum. `last` is the last inventory's year."""
    stocks, is_guarded = StratumStocks.of(account, [end]), account.workings.parameters.safeguards
    totals = StratumTotals(stocks, end, last, is_guarded, Number(ALLOWED_MARGIN))
    return {rule: tco2e.value for rule, tco2e in totals.held_back().items()}
