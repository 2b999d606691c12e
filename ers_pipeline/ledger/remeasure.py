"""A record's stocks beside what its own boundaries and settings give on the maps."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ers_pipeline.errors import InputError
from ers_pipeline.geo.polygons import move_frame
from ers_pipeline.io.files import sha256_of
from ers_pipeline.ledger import contents
from ers_pipeline.ledger.arithmetic import Claims
from ers_pipeline.ledger.entries import Calculation, Entry, Settlement, next_entry
from ers_pipeline.ledger.ers_account import account_of
from ers_pipeline.ledger.records import Record
from ers_pipeline.ledger.restatement import baselines_today, changed_layers, picks_of_year_0
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.project.yaml_text import read_yaml
from ers_pipeline.render.documents import json_form
from ers_pipeline.stages.measure import Progress
from ers_pipeline.standards.ers.account import Account
from ers_pipeline.standards.ers.certification import certify
from ers_pipeline.standards.ers.cycles import correction, loss_events
from ers_pipeline.standards.ers.result import Opening
from ers_pipeline.standards.registry import project_schema
from ers_pipeline.validation import parse


def as_recorded(
    record: Record, years: list[int], project: Path, threads: int | None, progress: Progress | None
) -> Stocks:
    """Return the stocks of a record's own project file and boundaries, on today's maps.

    If those maps are absent, or are not the recorded ones, it is an InputError.
    """
    content = read_yaml(record.folder / contents.PROJECT)
    recorded = parse(project_schema(), content, folder=project.parent, path=project)
    inputs = replace(
        Inputs.of(recorded, progress, may_download=False),
        years=tuple(years),
        opened_boundaries=contents.read_boundaries(record),
    )
    for year, expected in record.manifest["maps"].items():
        if changed_layers(inputs.maps(int(year)), expected):
            raise InputError(f"the maps of {year} are not the recorded ones.")
    return Stocks.of(inputs, threads, progress)


def of_certification(record: Record, stocks: Stocks) -> Claims:
    yield from _numbers(record.result["stock"], stocks.site(record.year).to_dict(), "stock")
    if again := certify(stocks, Findings()):
        yield from _numbers(record.result["certification"], json_form(again), "certification")


def of_cycle(record: Record, earlier: Sequence[Record], stocks: Stocks) -> Claims:
    cycle, account = record.cycle, account_of(earlier, stocks.inputs.year_0)
    first, before = stocks.site(account.year_0), stocks.site(account.year)
    again: dict[str, Any] = {
        "opening": json_form(Opening(account.year, before, first.stock_tco2e)),
        "stock": stocks.site(record.year).to_dict(),
        "leakage": json_form(correction(stocks, record.year, account, Findings())),
        "loss_events": json_form(loss_events(stocks, record.year, account, Findings())),
    }
    for key, figures in again.items():
        yield from _numbers(cycle[key], figures, f"cycle.{key}")
    yield "cycle.baseline", "baseline" in cycle, stocks.inputs.project.has_baseline
    if stocks.inputs.project.has_baseline:
        yield from _of_plots(record, stocks, (account.year, record.year))
    yield from _since_year_0(record, earlier, account, stocks)  # last, as it may stop the rest


def of_entry(entry: Entry, earlier: Sequence[Entry], stocks: Stocks) -> Claims:
    """Calculate a standard again. If it differs because a file has changed, raise an InputError."""
    assert entry.record is not None
    key = entry.standard.key
    calculation = Calculation.of(entry.standard, entry.measured_in, stocks, entry.map_years)
    claims = _numbers(entry.calculation, calculation.document, key)
    hashes = {file["sha256"] for file in entry.record.result["provenance"]["inputs"]}
    if updated := [file for file in calculation.findings.files if sha256_of(file) not in hashes]:
        # A table may have gained a later year's rows, and then it still gives the same figures.
        if not all(math.isclose(*claim[1:], abs_tol=1e-6) for claim in _until_unlike(claims)):
            raise InputError(f"{updated[0].name} is not the recorded one.")
    else:
        yield from claims
    again = next_entry(calculation, earlier, Findings())
    yield from _numbers(json_form(entry.land), json_form(again.land), f"{key}.land")
    yield from of_settlements(entry, again.settlements)


def _until_unlike(claims: Claims) -> Claims:
    """Yield the claims, and one that fails where the two documents have different keys."""
    try:
        yield from claims
    except (KeyError, ValueError):
        yield "its keys", 0, 1


def of_settlements(entry: Entry, again: Sequence[Settlement]) -> Claims:
    """Yield the claims of an entry's settlements, and of the rows that result.json shows for it."""
    assert entry.record is not None
    key, expected = entry.standard.key, replace(entry, settlements=list(again))
    stored, worked_out = ([asdict(one) for one in e.settlements] for e in (entry, expected))
    for pair in ((stored, worked_out), (worked_out, stored)):
        yield from _numbers(*pair, f"{key}.settlements")
    yield from _numbers(entry.record.result[key], expected.part(), key)


def _since_year_0(
    record: Record, earlier: Sequence[Record], account: Account, stocks: Stocks
) -> Claims:
    """Yield the claims of the safeguards' totals, and of the baseline that earlier cycles owed.

    The latter takes those cycles' plots that still qualify, by the indicators and exclusions. Such
    files may be updated at any time, and the figure cannot then be found again.
    """
    cycle, findings = record.cycle, Findings()
    controls = DynamicBaseline.of(stocks)
    picks = picks_of_year_0(controls, earlier, findings) if record.format_version > 1 else None
    account.baselines_today = baselines_today(controls, earlier, findings, picks)
    again: dict[str, Any] = {"baseline_restated_tco2e": account.unpaid_baseline_tco2e()}
    if "since_year_0" in cycle:  # A cycle is audited by the rules under which it was written.
        own = [cycle["baseline_split"][f"{part}_tco2e"] for part in ("non_woody", "root_jump")]
        totals = account.since_year_0(stocks, record.year, own, Findings())
        again["baseline_restated_tco2e"] = account.unpaid_baseline_tco2e(totals.spared_tco2e)
        again["since_year_0"] = json_form(totals)
    claims = list(_numbers({key: cycle[key] for key in again}, again, "cycle"))
    if not all(math.isclose(*claim[1:], abs_tol=1e-6) for claim in claims):
        hashes = {file["sha256"] for file in record.result["provenance"]["inputs"]}
        if updated := [file for file in findings.files if sha256_of(file) not in hashes]:
            raise InputError(f"{updated[0].name} is not the recorded one.")
    yield from claims


def _of_plots(record: Record, stocks: Stocks, years: tuple[int, int]) -> Claims:
    plots = contents.read_plots(record)
    area_ha = plots.groupby("cluster").cluster_ha.first().sum() + plots.unmatch_ha.iloc[0]
    site_ha = stocks.site(stocks.inputs.year_0).forestable_ha
    yield f"{contents.PLOTS}: the clusters' area", area_ha, site_ha
    _, first, entry = np.unique(plots["plot"], return_index=True, return_inverse=True)
    for year in years:
        maps = stocks.inputs.maps(year)
        shapes = move_frame(plots.iloc[first], maps.agb.grid.crs).geometry.to_numpy()
        again = stocks.calculator.measure_plots(
            "the control plots", shapes, maps, stocks.inputs.maps_before(year)
        ).stock_tco2e_ha[entry]
        for id_, recorded, found in zip(plots["plot"], plots[f"c_{year}"], again, strict=True):
            yield f"{contents.PLOTS}: c_{year} of plot {id_}", recorded, found


def _numbers(recorded: Any, again: Any, where: str) -> Claims:
    """Yield a claim for every number in the record. A later release may calculate more."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            yield from _numbers(value, again[key], f"{where}.{key}")
    elif isinstance(recorded, list):
        yield f"the length of {where}", len(recorded), len(again)
        for index, pair in enumerate(zip(recorded, again, strict=True)):
            yield from _numbers(*pair, f"{where}[{index}]")
    elif isinstance(recorded, int | float):
        yield where, recorded, again
