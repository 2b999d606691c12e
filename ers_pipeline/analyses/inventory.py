"""`ers inventory`: an inventory's mean, its precision under each standard, and its change."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self
from xml.etree import ElementTree

import numpy as np
from geopandas import GeoDataFrame, points_from_xy
from pydantic import Field, model_validator
from rich.console import Group, RenderableType
from rich.table import Table

from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork import design, sampling
from ers_pipeline.fieldwork.allometry import bcef_t_m3
from ers_pipeline.fieldwork.design import LEAST_REMEASURED, MOST_REMEASURED, Strata
from ers_pipeline.fieldwork.plots import VOLUME, Plots, read_plots
from ers_pipeline.fieldwork.result import (
    Audit,
    Change,
    Inventory,
    Layout,
    Plot,
    PlotsNeeded,
    StratumMean,
)
from ers_pipeline.fieldwork.rows import InventoryFile, PlotSize, WoodDensity
from ers_pipeline.geo.geodesy import M2_PER_HA, WGS84
from ers_pipeline.io.references import VectorFiles
from ers_pipeline.io.vector.boundary import read_boundary
from ers_pipeline.render.files import replacing
from ers_pipeline.render.terminal import figure_table, text
from ers_pipeline.render.vector_files import write_plot_centres
from ers_pipeline.render.words import percent, printable
from ers_pipeline.standards.biocarbon import equations as biocarbon
from ers_pipeline.standards.biocarbon.equations import deduction
from ers_pipeline.standards.gold_standard import equations
from ers_pipeline.standards.gold_standard import equations as gold_standard
from ers_pipeline.standards.planting.settings import Bef
from ers_pipeline.validation import Model, Share, one_of

Standard = Literal["biocarbon", "gold_standard"]

MOST_NAMES = 40

GPX = "http://www.topografix.com/GPX/1/1"


class Request(Model):
    table: InventoryFile | None = None
    earlier: InventoryFile | None = None
    check: InventoryFile | None = None
    wood_density: WoodDensity | None = None
    bef: Bef | None = None
    remeasure: Annotated[Share, Field(ge=LEAST_REMEASURED, le=MOST_REMEASURED)] = LEAST_REMEASURED
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    site: VectorFiles | None = None
    by: str | None = None
    standard: Annotated[Standard, one_of(Standard)] = "biocarbon"
    plot_m2: PlotSize | None = None
    intensity: Annotated[Share, Field(gt=0)] = 0.005

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        if self.table is None and (self.earlier or self.check or not (self.site and self.plot_m2)):
            raise ValueError("Give a table; or, for a first sample, `site` and `plot_m2`.")
        if self.by and not self.site:
            raise ValueError("`by` names a field of the site's file. Give `site` too.")
        if self.bef and not self.wood_density:
            raise ValueError("`bef` turns volume into biomass only with `wood_density`. Give it.")
        return self


def inventory(request: Request) -> Inventory | None:
    def read(file: InventoryFile | None) -> Plots | None:
        plots = read_plots(file) if file else None
        if plots and plots.unit == VOLUME and request.wood_density:
            if request.bef is None:
                raise InputError(
                    "`wood_density` turns volume into biomass only with `bef`. Give it."
                )
            return plots.as_agb(bcef_t_m3(request.wood_density, request.bef))
        return plots

    if (plots := read(request.table)) is None:
        return None
    earlier, second = read(request.earlier), read(request.check)
    return summarise(plots, earlier, second, request.remeasure, request.seed)


def layout(request: Request, found: Inventory | None) -> Layout | None:
    """The plots that the inventory shows to be needed, or with none a first sample."""
    if request.site is None:
        return None
    site = read_boundary(request.site)
    strata = Strata(site, request.by)
    if found:
        counts = {s.stratum: getattr(s.plots_needed, request.standard) for s in found.strata}
    else:
        counts = strata.pilot(request.intensity, request.plot_m2 or 1.0)
    return Layout(strata.locate(counts, request.seed), site.warnings)


def summarise(
    plots: Plots, earlier: Plots | None, second: Plots | None, remeasured_share: float, seed: int
) -> Inventory:
    """`earlier` is a former inventory, and `second` another team's measurement of some plots."""
    others = [other for other in (earlier, second) if other]
    for other in others:
        if other.unit != plots.unit:
            raise InputError(
                f"{other.name} is in {other.unit} and {plots.name} in {plots.unit}. To compare "
                "them, give `wood_density` and `bef`."
            )
    estimate = plots.estimate()
    mean, half_width = estimate.mean, estimate.half_width
    needed, strata = _strata(plots)
    audit = design.audit(plots, second) if second else None
    notes = [note for table in (plots, *others) for note in table.warnings]
    return Inventory(
        plots=tuple(Plot(plot, stratum, value) for (stratum, plot), value in plots.values.items()),
        unit=plots.unit,
        mean=mean,
        standard_error=estimate.standard_error,
        degrees_of_freedom=estimate.degrees_of_freedom,
        margin=sampling.relative_margin(half_width, mean) or 0.0,
        gold_standard_mean=equations.accountable(mean, half_width),
        biocarbon_mean=max(0.0, mean - deduction(mean, half_width)),
        plots_needed=needed,
        strata=strata,
        survival=_overall_survival(plots),
        remeasure=design.draw(plots, remeasured_share, seed),
        change=_change(plots, earlier) if earlier else None,
        check=audit,
        warnings=(*dict.fromkeys(notes), *(design.findings(audit) if audit else ())),
    )


def _strata(plots: Plots) -> tuple[PlotsNeeded, tuple[StratumMean, ...]]:
    by_name = plots.samples()
    samples = list(by_name.values())
    population = math.inf
    if plots.strata_ha and plots.plot_m2:
        population = math.fsum(plots.strata_ha.values()) * M2_PER_HA / plots.plot_m2
    loose, tight = (
        sampling.plots_needed(samples, standard.ALLOWED_MARGIN, population)
        for standard in (gold_standard, biocarbon)
    )
    # With one degree of freedom, t is so large that the looser margin could ask for more plots.
    totals = min(loose, tight), tight
    shares = zip(*(sampling.allocate(samples, total) for total in totals), strict=True)
    return PlotsNeeded(*totals), tuple(
        StratumMean(
            stratum=name,
            area_ha=plots.strata_ha.get(name),
            plots=sample.plots,
            mean=sample.mean,
            standard_deviation=sample.standard_deviation,
            survival=_survival(plots, name),
            plots_needed=PlotsNeeded(*share),
        )
        for (name, sample), share in zip(by_name.items(), shares, strict=True)
    )


def _survival(plots: Plots, stratum: str | None) -> float | None:
    counts = [count for key, count in plots.survivors.items() if key[0] == stratum]
    if not counts:
        return None
    return sum(alive for alive, _ in counts) / sum(planted for _, planted in counts)


def _overall_survival(plots: Plots) -> float | None:
    """The strata's rates, weighted by their area."""
    rates = [(_survival(plots, name), sample.weight) for name, sample in plots.samples().items()]
    known = [(rate, weight) for rate, weight in rates if rate is not None]
    if not known:
        return None
    return float(np.average([rate for rate, _ in known], weights=[weight for _, weight in known]))


def _change(plots: Plots, earlier: Plots) -> Change:
    before, after = earlier.estimate(), plots.estimate()
    mean, half_width = after.mean - before.mean, math.hypot(before.half_width, after.half_width)
    if changes := plots.changes_since(earlier):
        half_width = changes.estimate().half_width
    return Change(
        mean=mean,
        half_width=half_width,
        margin=sampling.relative_margin(half_width, mean),
        same_plots=changes is not None,
        biocarbon_mean=mean - deduction(mean, half_width),
    )


def inventory_summary(found: Inventory) -> Group:
    names = [_name(plot.stratum, plot.plot) for plot in found.remeasure]
    more = f" and {len(names) - MOST_NAMES:,} more (see --json)" if len(names) > MOST_NAMES else ""
    return Group(
        _estimate(found),
        _standards(found),
        *([_strata_table(found)] if len(found.strata) > 1 else []),
        *([_change_table(found.change, found.unit)] if found.change else []),
        *(
            _audit(found.check)
            if found.check
            else [text(f"Plots to measure again: {', '.join(names[:MOST_NAMES])}{more}")]
        ),
    )


def _estimate(found: Inventory) -> Table:
    table = figure_table(f"{len(found.plots):,} plots", found.unit)
    table.add_row("Mean", f"{found.mean:,.3f}", style="bold")
    table.add_row("Standard error", f"{found.standard_error:,.3f}")
    table.add_row("Degrees of freedom", f"{found.degrees_of_freedom:,}")
    table.add_row("Margin, 90%", percent(found.margin))
    if found.survival is not None:
        table.add_row("Survival", percent(found.survival))
    return table


def _standards(found: Inventory) -> Table:
    table, needed = figure_table("", "Gold Standard", "BioCarbon"), found.plots_needed
    table.add_row("Margin allowed", "20%", "10%")
    means = found.gold_standard_mean, found.biocarbon_mean
    table.add_row(f"Mean that counts, {found.unit}", *(f"{mean:,.3f}" for mean in means))
    table.add_row("Plots needed", f"{needed.gold_standard:,}", f"{needed.biocarbon:,}")
    return table


def _strata_table(found: Inventory) -> Table:
    has_survival = found.survival is not None
    headings = ["ha", "Plots", "Mean", "SD", *["Survival"] * has_survival]
    table = figure_table("Stratum", *headings, "Needed,\nGold Standard", "Needed,\nBioCarbon")
    for row in found.strata:
        table.add_row(
            text(row.stratum or ""),
            f"{row.area_ha:,.2f}",
            f"{row.plots:,}",
            f"{row.mean:,.2f}",
            f"{row.standard_deviation:,.2f}",
            *[percent(row.survival)] * has_survival,
            f"{row.plots_needed.gold_standard:,}",
            f"{row.plots_needed.biocarbon:,}",
        )
    return table


def _change_table(change: Change, unit: str) -> Table:
    table = figure_table(f"Change, on {'the same' if change.same_plots else 'other'} plots", unit)
    table.add_row("Mean", f"{change.mean:+z,.3f}", style="bold")
    table.add_row("Half-width, 90%", f"{change.half_width:,.3f}")
    table.add_row("Margin, 90%", percent(change.margin))
    table.add_row("After BioCarbon's deduction", f"{change.biocarbon_mean:+z,.3f}")
    return table


def _audit(audit: Audit) -> Iterator[RenderableType]:
    table = figure_table("Measured again", "First", "Second", "Difference", "")
    for row in audit.plots:
        figures = f"{row.first:,.2f}", f"{row.second:,.2f}", percent(row.difference)
        table.add_row(text(_name(row.stratum, row.plot)), *figures, "" if row.passed else "over 5%")
    yield table
    verdict = "passed" if audit.passed else "failed"
    yield text(f"The check of {percent(audit.share)} of the plots {verdict}.", "bold")


def _name(stratum: str | None, plot: str) -> str:
    return f"{plot} ({stratum})" if stratum else plot


def write_locations(layout: Layout, folder: Path) -> tuple[Path, Path]:
    places, paths = layout.locations, (folder / "plots.gpkg", folder / "plots.gpx")
    points = points_from_xy([p.longitude for p in places], [p.latitude for p in places], crs=WGS84)
    columns = {"plot": [p.plot for p in places], "stratum": [p.stratum or "" for p in places]}
    write_plot_centres(GeoDataFrame(columns, geometry=points), paths[0])
    gpx = ElementTree.Element("gpx", version="1.1", creator="ers-pipeline", xmlns=GPX)
    for place in places:
        position = {"lat": f"{place.latitude:.7f}", "lon": f"{place.longitude:.7f}"}
        waypoint = ElementTree.SubElement(gpx, "wpt", position)
        ElementTree.SubElement(waypoint, "name").text = printable(place.plot)
    ElementTree.indent(gpx)
    with replacing(paths[1]) as partial:
        ElementTree.ElementTree(gpx).write(partial, encoding="utf-8", xml_declaration=True)
    return paths
