"""A placebo's results for people: the summary in the terminal, and the page."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from rich.console import Group

from ers_pipeline.analyses.placebo import Placebo
from ers_pipeline.render.canvas import Canvas, Map, Mark
from ers_pipeline.render.charts import ErrorChart
from ers_pipeline.render.files import write_json
from ers_pipeline.render.page import Block, MapGrid, Note, Notes, Section
from ers_pipeline.render.tables import Table, number
from ers_pipeline.render.terminal import figure_table, text
from ers_pipeline.report.html import write_page

PAGE, JSON = "placebo.html", "placebo.json"
HEAD = "Error of the baseline", "matched", "regional mean"
BIAS = "A positive bias is growth that would be credited with no project."
AREAS = (
    "A copy keeps only the hectares that could be control plots, so the areas differ. A large or "
    "scattered site is copied in part."
)
HELD, MISSED = "#0072b2", "#d55e00"
DOT = 9.0


def placebo_summary(placebo: Placebo) -> Group:
    """Return the summary that `ers placebo` prints."""
    table = figure_table(*HEAD)
    for row in _rows(placebo):
        table.add_row(*row)
    return Group(text(_lead(placebo), "bold"), table, text(BIAS), text(_for_the_site(placebo)))


def write_placebo(placebo: Placebo, folder: Path) -> None:
    """Write the page and the JSON into a folder."""
    opening: list[Block] = [
        "Each placebo site is a copy of the project's site on similar land that has no project. "
        "Its true effect is zero, so its growth less its baseline is the baseline's error. The "
        f"mean of the whole region is shown for comparison. {BIAS}",
        Table("", "tnn", HEAD, list(_rows(placebo))),
        _for_the_site(placebo),
    ]
    if notes := [Note(warning) for warning in placebo.warnings]:
        opening.append(Notes("warnings", "Warnings", notes))
    effects = [(t.error_tco2e_ha, t.half_width_tco2e_ha, t.holds) for t in placebo.trials]
    regional = [t.change_tco2e_ha - t.regional_tco2e_ha for t in placebo.trials]
    blocks: list[Block] = [MapGrid([_map(placebo), ErrorChart(effects, regional)], outline="")]
    blocks += [AREAS, _trials(placebo)]
    sections = [Section("sites", "The placebo sites", blocks, "Sites")]
    write_json(placebo.to_dict(), folder / JSON)
    write_page(folder / PAGE, "Placebo test of the baseline", _lead(placebo), sections, opening)


def _lead(placebo: Placebo) -> str:
    return f"{placebo.sites} placebo sites, {placebo.start} to {placebo.end}"


def _for_the_site(placebo: Placebo) -> str:
    """Return a sentence on what the error of matching would come to on the project's own site."""
    area_ha = placebo.site.share.sum()  # of squares of 1 ha
    return (
        f"On the site's {area_ha:,.0f} ha, the mean error of matching comes to "
        f"{placebo.matched.mae_tco2e_ha * area_ha:,.0f} tCO2e. If the site beats its baseline by "
        "less than that, the difference could be chance."
    )


def _rows(placebo: Placebo) -> Iterator[list[str]]:
    both = placebo.matched, placebo.regional
    yield ["Bias, tCO2e/ha", *(f"{one.bias_tco2e_ha:+z,.2f}" for one in both)]
    yield ["Mean absolute error, tCO2e/ha", *(f"{one.mae_tco2e_ha:,.2f}" for one in both)]
    yield ["95% interval, ± tCO2e/ha", *(f"{one.half_width_tco2e_ha:,.2f}" for one in both)]
    yield ["95% interval covers zero", *(f"{one.coverage:.0%}" for one in both)]


def _map(placebo: Placebo) -> Map:
    site = placebo.site
    assert site.outline is not None
    centres = np.array([trial.centre_m for trial in placebo.trials])
    canvas = Canvas.around([site.outline, shapely.multipoints(centres).buffer(500)], site.crs)
    holds = np.array([trial.holds for trial in placebo.trials])
    marks = [
        Mark("Restoration site", "site", canvas.path(site.outline)),
        Mark("The interval holds", "dots", canvas.dots(centres[holds]), HELD, DOT),
        Mark("The interval misses", "dots", canvas.dots(centres[~holds]), MISSED, 1.5 * DOT),
    ]
    return Map("Where the placebo sites lie", canvas, [mark for mark in marks if mark.path])


def _trials(placebo: Placebo) -> Table:
    head = ["Site", "Longitude", "Latitude", "Area, ha", "Change", "Baseline", "Error", "95%, ±"]
    rows = [
        [
            str(count),
            *(f"{angle:.4f}" for angle in (t.longitude, t.latitude)),
            number(t.area_ha, 0),
            *map(number, (t.change_tco2e_ha, t.matched_tco2e_ha, t.error_tco2e_ha)),
            number(t.half_width_tco2e_ha),
        ]
        for count, t in enumerate(placebo.trials, start=1)
    ]
    return Table("Each site, in tCO₂e/ha", "t" + "n" * 7, head, rows)
