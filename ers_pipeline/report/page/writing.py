"""Gathering the page's parts, and filling the template with them."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from ers_pipeline.report.atomic import replacing
from ers_pipeline.report.evidence import missing_evidence
from ers_pipeline.report.page import basis, charts, ers_tables, standard_tables
from ers_pipeline.report.page.area_maps import controls_map, sites_map
from ers_pipeline.report.page.canvas import HEIGHT, WIDTH
from ers_pipeline.report.page.dependence import Dependence
from ers_pipeline.report.page.drawing import Map
from ers_pipeline.report.page.site_maps import SitePictures
from ers_pipeline.report.page.tables import number, setting
from ers_pipeline.workflows.on_the_ground import Ground
from ers_pipeline.workflows.result import Result
from ers_pipeline.workflows.units import units_of


def write_report(result: Result, ground: Ground, pictures: SitePictures, path: Path) -> None:
    document, stocks = result.to_dict(), ground.stocks
    warnings, assumptions = basis.warnings_and_assumptions(document, stocks)
    page = _template().render(
        result=document,
        site=ground.context.site,
        units=list(units_of(document)),
        missing=missing_evidence(result),
        warnings=warnings,
        assumptions=assumptions,
        maps=_maps(result, ground, pictures),
        pictures=pictures,
        stocks={str(year): stock.to_dict() for year, stock in stocks.items()},
        recorded_certification=result.recorded_certification,
        recorded_cycles=list(result.recorded_cycles),
    )
    with replacing(path) as partial:
        partial.write_bytes(page.encode(errors="backslashreplace"))


def _maps(result: Result, ground: Ground, pictures: SitePictures) -> list[Map]:
    """In rows of two, with the first and the last year beside each other."""
    singles = [sites_map(ground), *pictures.changes(list(ground.stocks))]
    if result.baseline:
        singles.insert(1, controls_map(ground.context, pictures, result.baseline.plots))
        singles.append(pictures.clusters(result.baseline.plots.clusters))
    return [*singles[:2], *pictures.ends(ground.stocks), *singles[2:]]


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "setting": setting}
    environment.globals |= {
        "basis": basis,
        "charts": charts,
        "ers_tables": ers_tables,
        "standard_tables": standard_tables,
        "Dependence": Dependence,
        "WIDTH": WIDTH,
        "HEIGHT": HEIGHT,
    }
    return environment.get_template("report.html")
