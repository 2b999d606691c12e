"""ERS M001's sections of the report, with their charts."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

from ers_pipeline.project.provenance import METHODOLOGY
from ers_pipeline.render.charts import BalanceChart, Step, Trends, Waterfall, waterfall
from ers_pipeline.render.documents import json_form
from ers_pipeline.render.page import Block, Section
from ers_pipeline.render.tables import Json, number
from ers_pipeline.standards.contract import withheld_by_rule, withheld_steps
from ers_pipeline.standards.ers import tables
from ers_pipeline.standards.ers.calculation import ErsFigures


def ers_sections(figures: ErsFigures) -> Iterator[Section]:
    """Yield a section for each of the certification, the cycles and the baseline that there is."""
    own = json_form(figures.cycles or ())
    if certified := json_form(figures.certification) or figures.recorded_certification:
        blocks = _certification(certified, is_recorded=figures.certification is None)
        yield Section("prus", "From capacity to PRUs", list(blocks), "PRUs")
    if own:
        blocks = _cycles([*figures.recorded_cycles, *own], own)
        yield Section("vrus", "From growth to VRUs", list(blocks), "VRUs")
    if figures.baseline:
        blocks = _baseline(json_form(figures.baseline), own)
        yield Section("baseline", "The baseline", list(blocks), "Baseline")


def _certification(certified: Json, is_recorded: bool) -> Iterator[Block]:
    origin = "These figures are those of the ledger's first record. " if is_recorded else ""
    yield (
        "The capacity is what the site would gain if each hectare came to hold as much woody "
        "carbon as a hectare of the reference site. ERS takes off the uncertainty and the leakage "
        f"that is expected, and the rest are the PRUs. {origin}"
        f"Equations are those of {METHODOLOGY}."
    )
    yield capacity_to_prus(certified)
    if not is_recorded:
        yield from tables.certification_tables(certified)


def _cycles(cycles: Sequence[Json], own: Sequence[Json]) -> Iterator[Block]:
    """Yield the blocks on all cycles so far. Those in `own` are the result's, and the newest."""
    yield (
        f"The VRUs are what the site gained from {own[0]['opening']['year']} to {own[-1]['year']},"
        " less the uncertainty of that gain, the leakage, and what would have grown anyway. Each "
        "cycle's VRUs are rounded down to whole units, after they have made up for any deficit. "
        "The chart shows a deduction with a minus sign. The table gives each term as it enters "
        "Eq. 21, so a positive leakage or baseline is subtracted."
    )
    yield growth_to_vrus(own)
    yield site_against_controls(cycles)
    yield from tables.cycle_tables(cycles)


def _baseline(baseline: Json, own: Sequence[Json]) -> Iterator[Block]:
    yield (
        "The baseline is what the site would have done without the project. It is measured on "
        f"{baseline['distinct_plots']:,} control plots of 1 ha outside the site, which were chosen "
        f"to resemble its {baseline['sub_zones']:,} sub-zones. For "
        f"{number(baseline['unmatched_ha'])} ha of the site, no such plot was found. The number "
        f"of clusters of similar sub-zones is {baseline['k']} ({baseline['k_reason']}). A plot "
        "may serve several clusters, and is then counted in each."
    )
    if "mean_distance_km" in baseline:
        yield (
            f"The plots lie {number(baseline['mean_distance_km'], 1)} km from the site on average. "
            "Clearing that the project pushed beyond its leakage belt and onto the plots would "
            "lower the baseline, and so add units."
        )
    if trend := baseline.get("earlier_trend"):
        yield (
            f"From {trend['since']} to year 0, the site's stock changed by "
            f"{number(trend['site_tco2e_ha_yr'])} tCO₂e/ha a year, and the controls' by "
            f"{number(trend['controls_tco2e_ha_yr'])}."
        )
    yield BalanceChart(baseline["balance"])
    yield from tables.baseline_tables(baseline, own)


def capacity_to_prus(certified: Json) -> Waterfall:
    leakage, conservative = certified["leakage"], certified["capacity_conservative_tco2e"]
    return waterfall(
        [
            Step("Removal capacity", certified["capacity_tco2e"], "11", is_total=True),
            Step("Uncertainty of both sites", conservative - certified["capacity_tco2e"], "32"),
            Step("Conservative capacity", conservative, "32", is_total=True),
            Step("Leakage to hosting areas", -leakage["hosting_tco2e"], "15"),
            Step("Displaced activities", -leakage["displaced_tco2e"], "14"),
            Step("Clearing before year 0", -leakage["pre_submission_tco2e"], "12"),
            Step("Uncertainty of the leakage", -leakage["uncertainty_tco2e"], "31"),
            Step("Raised to 0", max(0, leakage["conservative_tco2e"] - conservative), "20"),
            Step("PRUs", certified["pru"], "20", is_total=True),
        ]
    )


def growth_to_vrus(cycles: Sequence[Json]) -> Waterfall:
    def total(key: str) -> float:
        return math.fsum(cycle[key] for cycle in cycles)

    conservative, withheld = total("change_conservative_tco2e"), withheld_steps(*cycles)
    if withheld:
        left_tco2e = total("vru") - math.fsum(withheld_by_rule(*cycles).values())
        withheld.append(Step("VRUs after the safeguards", left_tco2e, "", is_total=True))
    falling_tco2e = math.fsum(min(0.0, cycle["baseline_tco2e"]) for cycle in cycles)
    return waterfall(
        [
            Step("Change in stock", total("change_tco2e"), "18", is_total=True),
            Step("Uncertainty of the stocks", conservative - total("change_tco2e"), "22"),
            Step("Conservative change", conservative, "22", is_total=True),
            Step("Leakage", -total("leakage_tco2e"), "12, 16"),
            Step("Baseline", falling_tco2e - total("baseline_tco2e"), "19"),
            Step("Falling baseline, which is not growth", -falling_tco2e, "19"),
            Step("VRUs", total("vru"), "21", is_total=True),
            *withheld,
        ]
    )


def site_against_controls(cycles: Sequence[Json]) -> Trends:
    """Return the change of the site's stock since year 0, and of its controls' if it has any."""
    keys, title = {"Site (Eq. 18)": "change_tco2e"}, "The site"
    if any("baseline" in cycle for cycle in cycles):
        keys["Controls (Eq. 19)"], title = "baseline_tco2e", "The site against its controls"
    lines = {
        name: list(accumulate((cycle[key] for cycle in cycles), initial=0.0))
        for name, key in keys.items()
    }
    years = [cycles[0]["opening"]["year"], *(cycle["year"] for cycle in cycles)]
    return Trends(f"{title}: change since {years[0]}, in tCO₂e", years, lines)
