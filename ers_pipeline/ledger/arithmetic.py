"""Each recorded figure beside what the figures before it give. No map is read."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from geopandas import GeoDataFrame

from ers_pipeline.baseline import change
from ers_pipeline.settings import Parameters
from ers_pipeline.stages import equations
from ers_pipeline.stages.stock import Band, Cover, RasterSums, stock_of
from ers_pipeline.standards.contract import withheld_by_rule
from ers_pipeline.standards.ers.account import Account, Terms
from ers_pipeline.standards.ers.equations import (
    conservative_capacity_tco2e,
    conservative_leakage_tco2e,
    displaced_leakage_tco2e,
    displaced_uncertainty_tco2e,
    leakage_uncertainty_tco2e,
    pre_submission_leakage_tco2e,
    projected_units,
    stock_change_tco2e,
)
from ers_pipeline.standards.ers.safeguards import SinceYear0
from ers_pipeline.standards.settlement import Withheld, buffer_units

STOCK_PARAMETERS = ("pixel_correlation", "carbon_fraction", "propagate_roots")

Json = Mapping[str, Any]
# The key of a figure, its recorded value, and its value when worked out again.
Claims = Iterator[tuple[str, float, float]]


def claims(figures: Json, where: str, **expected: float) -> Claims:
    for key, value in expected.items():
        yield f"{where}.{key}", figures[key], value


def of_stock(stock: Json, where: str, provenance: Json) -> Claims:
    """Yield the claims of a stock, worked out again from the sums of its rasters."""
    parameters = Parameters(**{key: provenance["parameters"][key] for key in STOCK_PARAMETERS})
    sums, cover = stock["sums"], Cover(**stock["cover_ha"])
    bands = tuple(Band(**band) for band in sums["bands"])
    area_ha = math.fsum(vars(cover).values())
    again = stock_of(
        area_ha, stock["gap_ha"], cover, RasterSums(**sums | {"bands": bands}), parameters
    )
    figures = {key: value for key, value in again.to_dict().items() if isinstance(value, float)}
    yield from claims(stock, where, **figures)


def of_certification(certified: Json, provenance: Json) -> Claims:
    site, reference, leaked = (certified[key] for key in ("restoration", "reference", "leakage"))
    yield from of_stock(site, "certification.restoration", provenance)
    yield from of_stock(reference, "certification.reference", provenance)
    yield from _of_declared_leakage(leaked, provenance)
    mean, spread = (
        reference[k] / reference["area_ha"] for k in ("stock_tco2e", "uncertainty_tco2e")
    )
    yield from claims(
        certified,
        "certification",
        capacity_tco2e=equations.capacity_tco2e(site["forestable_ha"], mean, site["stock_tco2e"]),
        capacity_conservative_tco2e=conservative_capacity_tco2e(
            site["forestable_ha"], mean, spread, site["stock_tco2e"], site["uncertainty_tco2e"]
        ),
        pru=projected_units(certified["capacity_conservative_tco2e"], leaked["conservative_tco2e"]),
    )


def _of_declared_leakage(leaked: Json, provenance: Json) -> Claims:
    where, displaced = "certification.leakage", leaked["displaced_activities"]
    if hosting := leaked.get("hosting_areas", {}):
        yield from of_stock(hosting, f"{where}.hosting_areas", provenance)
    if belt := leaked.get("belt", {}):
        plots = belt["plots_stock"]
        yield from of_stock(plots, f"{where}.belt.plots_stock", provenance)
        yield from claims(
            belt,
            f"{where}.belt",
            plots_mean_tco2e_ha=plots["stock_tco2e"] / plots["area_ha"],
            plots_uncertainty_tco2e_ha=plots["uncertainty_tco2e"] / plots["area_ha"],
        )
    for index, activity in enumerate(displaced):
        area_ha, share = activity["area_ha"], activity["share"]
        yield from claims(
            activity,
            f"{where}.displaced_activities[{index}]",
            leakage_tco2e=displaced_leakage_tco2e(area_ha, belt["plots_mean_tco2e_ha"], share),
            uncertainty_tco2e=displaced_uncertainty_tco2e(
                area_ha, belt["plots_uncertainty_tco2e_ha"], share
            ),
        )
    yield from _of_losses(leaked["pre_submission"], f"{where}.pre_submission")
    yield from claims(
        leaked,
        where,
        hosting_tco2e=hosting.get("stock_tco2e", 0.0),
        displaced_tco2e=_total(displaced, "leakage_tco2e"),
        pre_submission_tco2e=_total(leaked["pre_submission"], "leakage_tco2e"),
        total_tco2e=sum(
            leaked[f"{part}_tco2e"] for part in ("hosting", "displaced", "pre_submission")
        ),
        uncertainty_tco2e=leakage_uncertainty_tco2e(
            hosting.get("uncertainty_tco2e", 0.0), [one["uncertainty_tco2e"] for one in displaced]
        ),
        conservative_tco2e=conservative_leakage_tco2e(
            leaked["total_tco2e"], leaked["uncertainty_tco2e"]
        ),
    )


def of_cycle(cycle: Json, earlier: Sequence[Json], provenance: Json) -> Claims:
    stock, opening, leaked = cycle["stock"], cycle["opening"], cycle["leakage"]
    parameters = provenance["parameters"]
    yield from of_stock(stock, "cycle.stock", provenance)
    yield from of_stock(opening["stock"], "cycle.opening.stock", provenance)
    began = earlier[-1]["year"] if earlier else parameters["start_year"]
    yield from claims(opening, "cycle.opening", year=began)
    account = Account(parameters["start_year"], None, list(earlier))
    yield from _of_correction(leaked, account)
    for index, event in enumerate(cycle["loss_events"]):
        change_tco2e = stock_change_tco2e(event["before_tco2e"], event["after_tco2e"])
        yield from claims(event, f"cycle.loss_events[{index}]", change_tco2e=change_tco2e)

    totals = cycle.get("since_year_0")
    terms = Terms(
        year_0_tco2e=opening["year_0_tco2e"],
        opening_tco2e=opening["stock"]["stock_tco2e"],
        opening_uncertainty_tco2e=opening["stock"]["uncertainty_tco2e"],
        closing_tco2e=stock["stock_tco2e"],
        closing_uncertainty_tco2e=stock["uncertainty_tco2e"],
        leakage_tco2e=leaked["hosting_tco2e"] + leaked["pre_submission_tco2e"],
        baseline_tco2e=cycle.get("baseline", {}).get("change_tco2e", 0.0)
        + max(0.0, cycle["baseline_restated_tco2e"]),
        held_tco2e=SinceYear0(**totals).held_tco2e(parameters["safeguards"]) if totals else {},
    )
    figures = account.next_figures(terms, parameters["buffer_share"])
    withheld = figures.pop("withheld")
    if totals:
        yield from _of_safeguards(cycle, withheld, account)
    else:
        figures |= _units_of_format_1(figures["vru"], account, parameters["buffer_share"])
    yield from claims(cycle, "cycle", **figures)


def _of_safeguards(cycle: Json, withheld: Sequence[Withheld], account: Account) -> Claims:
    parts = ("non_woody_tco2e", "root_jump_tco2e")
    for part, earlier_tco2e in zip(parts, account.baseline_defaults_tco2e(), strict=True):
        own_tco2e = cycle.get("baseline", {}).get(part, 0.0)
        yield from claims(cycle["baseline_split"], "cycle.baseline_split", **{part: own_tco2e})
        in_all = {f"baseline_{part}": earlier_tco2e + own_tco2e}
        yield from claims(cycle["since_year_0"], "cycle.since_year_0", **in_all)
    recorded, again = withheld_by_rule(cycle), {entry.rule: entry.tco2e for entry in withheld}
    for rule in sorted({*recorded, *again}):
        yield f"cycle.withheld[{rule}]", recorded.get(rule, 0.0), again.get(rule, 0.0)


def _units_of_format_1(vru: float, account: Account, buffer_share: float) -> dict[str, int]:
    """Return a cycle's units as format 1 rounded them down, with no allowance for a sum's error."""
    issuable = max(0, math.floor(vru - account.deficit_tco2e))
    return {
        "issuable": issuable,
        "buffer_units": buffer_units(issuable, buffer_share),
        "issued_so_far": int(account.total("issuable")) + issuable,
    }


def _of_correction(leaked: Json, account: Account) -> Claims:
    pieces, before = leaked["hosting_areas"], leaked["pre_submission"]
    yield from _of_losses(pieces, "cycle.leakage.hosting_areas")
    yield from _of_losses(before, "cycle.leakage.pre_submission")
    hosting_tco2e, earlier_tco2e = account.leakage_due(pieces, before)
    yield from claims(
        leaked, "cycle.leakage", hosting_tco2e=hosting_tco2e, pre_submission_tco2e=earlier_tco2e
    )


def of_baseline(baseline: Json, plots: GeoDataFrame) -> Claims:
    """Eq. 19 from the published plots."""
    changes, clusters = [], {cluster["id"]: cluster for cluster in baseline["clusters"]}
    yield "cycle.baseline.clusters", len(clusters), plots.cluster.nunique()
    for id_, own in plots.groupby("cluster"):
        earlier, later = (
            float(np.average(own[f"c_{baseline[end]}"], weights=own.weight))
            for end in ("start", "end")
        )
        changes.append(later - earlier)
        yield from claims(
            clusters[id_],
            f"cycle.baseline.clusters[id {id_}]",
            area_ha=own.cluster_ha.iloc[0],
            plots=len(own),
            earlier_tco2e_ha=earlier,
            later_tco2e_ha=later,
        )
    areas_ha, unmatched_ha = plots.groupby("cluster").cluster_ha.first(), plots.unmatch_ha.iloc[0]
    change_tco2e = change.baseline_change_tco2e(changes, areas_ha.tolist(), unmatched_ha)
    yield from claims(
        baseline, "cycle.baseline", unmatched_ha=unmatched_ha, change_tco2e=change_tco2e
    )


def _of_losses(pieces: Sequence[Json], where: str) -> Claims:
    for index, piece in enumerate(pieces):
        loss = pre_submission_leakage_tco2e(piece["earlier_tco2e"], piece["later_tco2e"])
        yield from claims(piece, f"{where}[{index}]", leakage_tco2e=loss)


def _total(parts: Sequence[Json], key: str) -> float:
    return math.fsum(part[key] for part in parts)
