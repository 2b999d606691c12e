"""The report's first sentences: what the project is, what it earns under each standard, and why."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.page import Block, Card, Headline
from ers_pipeline.render.tables import Json
from ers_pipeline.render.words import listed
from ers_pipeline.report.reportable import Reportable, opened
from ers_pipeline.standards.contract import FINAL, Issuance, Standard, Totals, Units
from ers_pipeline.standards.registry import parts_of


def opening(result: Reportable, document: Json, place: str) -> Iterator[Block]:
    """Yield a paragraph on the project, and a headline for each standard that has figures."""
    stocks, parts = opened(result).stocks, parts_of(document)
    site, parcels = stocks.inputs.site, len(stocks.inputs.site.frame)
    yield (
        f"This project restores {site.area_ha:,.1f} hectares (ha) of land"
        f"{f' in {parcels:,} parcels' if parcels > 1 else ''} at {place}, starting in "
        f"{stocks.inputs.year_0}. Growing plants take carbon dioxide from the air, and each tonne "
        "of it (tCO₂e, for carbon dioxide equivalent) can earn one unit. A standard first takes "
        "off the baseline, which is the carbon that would be there without the project, and the "
        "leakage, which is the carbon lost elsewhere because of it."
    )
    for standard, part in parts.items():
        yield _headline(standard, result.figures[standard], part, stocks)
    if not parts:
        yield "This project has no units yet. The notes below say what it lacks."
    if len(parts) > 1:
        yield (
            "The standards count the same carbon by different rules. Their units do not add up, "
            "and only one standard may issue them."
        )


def _headline(standard: Standard[Any], figures: Any, part: Json, stocks: Stocks) -> Headline:
    issued, forecast = standard.issuances(part), standard.forecast(figures)
    measured, why_none = "Nothing has been measured yet, so no units can be issued.", ""
    if issued:
        totals = standard.totals(figures, stocks, issued[-1].end)
        measured = explain_issuances(totals, issued, standard.wording.units)
        why_none = why_no_units(totals, issued)

    def card(units: Units) -> Card:
        years = f" to {units.through}" if units.through else ""
        if units.since and units.since > stocks.inputs.year_0:
            years = f", {units.since}{years}"
        note = "" if units.units else why_none if units.since else forecast.why_none
        return Card(units.key, units.units, units.kind + years, units.provisional, note)

    cards = sorted(standard.units(part), key=lambda units: units.since is None)
    sentences = [measured, forecast.text]
    if standard.missing(part):
        sentences.append("Some evidence is missing, so these figures are provisional.")
    elif issued and not any(units.provisional for units in cards):
        sentences.append(FINAL)
    title = standard.wording.title or standard.name
    return Headline(title, " ".join(filter(None, sentences)), [*map(card, cards)])


def explain_issuances(totals: Totals, issued: Sequence[Issuance], units_name: str) -> str:
    """Return the sentences that lead from what the site gained to the units that it earns."""
    gained_tco2e, deductions = totals.removal_tco2e or 0.0, _deductions(totals, issued)
    verb = "gained" if gained_tco2e >= 0 else "lost"
    years = f"From {issued[0].start} to {issued[-1].end}"
    sentences = [f"{years} the credited land {verb} {abs(gained_tco2e):,.0f} tCO₂e."]
    if off := [f"{tco2e:,.0f} for {cause}" for cause, tco2e in deductions.items() if tco2e > 0]:
        sentences.append(f"The standard takes off {listed(off)}.")
    if back := [f"{-tco2e:,.0f} for {cause}" for cause, tco2e in deductions.items() if tco2e < 0]:
        sentences.append(f"It adds {listed(back)}, which is negative.")
    units, net_tco2e = sum(one.units for one in issued), gained_tco2e - sum(deductions.values())
    rounding = _rounding_tco2e(issued, deductions)
    if units and net_tco2e - units > rounding:
        sentences.append(f"{net_tco2e - units:,.0f} more makes up for earlier losses.")
    if units and units - net_tco2e > rounding:
        sentences.append("A loss does not take back the units that were earned before it.")
    sentences.append(f"That leaves {f'{units:,}' if units else 'no'} {units_name}.")
    if buffer_units := sum(one.buffer_units for one in issued):
        sentences.append(
            f"Of those, {buffer_units:,} go to the registry's buffer against losses, and the "
            f"project keeps {units - buffer_units:,}."
        )
    if deficit_tco2e := round(issued[-1].deficit_tco2e):
        sentences.append(f"Later growth must first make up a deficit of {deficit_tco2e:,} tCO₂e.")
    return " ".join(sentences)


def why_no_units(totals: Totals, issued: Sequence[Issuance]) -> str:
    """Return the main reason why the measured periods earn nothing, in case they do not."""
    gained_tco2e, deductions = totals.removal_tco2e or 0.0, _deductions(totals, issued)
    if gained_tco2e < 1:
        return "The site lost carbon." if gained_tco2e <= -1 else "The site gained no carbon."
    if gained_tco2e - sum(deductions.values()) > _rounding_tco2e(issued, deductions):
        return "The gain makes up for earlier losses first."
    cause = max(deductions, key=deductions.__getitem__, default="rounding")
    return f"The deductions use up the gain. The largest is for {cause}."


def _rounding_tco2e(issued: Sequence[Issuance], deductions: Mapping[str, int]) -> int:
    """Return by how much rounding alone can part the units from the gain less the deductions."""
    return 1 + len(issued) + len(deductions)


def _deductions(totals: Totals, issued: Sequence[Issuance]) -> dict[str, int]:
    """Return the whole tonnes that come off the gain, by their cause in a reader's words."""
    tco2e = {
        "the baseline": totals.baseline_tco2e,
        "leakage": totals.leakage_tco2e,
        "the project's own emissions": totals.emissions_tco2e,
        "the uncertainty of the measurements": totals.deduction_tco2e,
        "what the safeguards withhold": math.fsum(
            tco2e for one in issued for tco2e in one.withheld.values()
        ),
        "a reserve against later losses": math.fsum(one.reserve_tco2e for one in issued),
    }
    return {cause: round(amount) for cause, amount in tco2e.items() if amount and round(amount)}
