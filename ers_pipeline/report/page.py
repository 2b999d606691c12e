"""The HTML report: gathering its parts, and filling the template with them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from ers_pipeline.render.canvas import HEIGHT, WIDTH, Map
from ers_pipeline.render.files import replacing
from ers_pipeline.render.page import Block, Section
from ers_pipeline.render.site_maps import SitePictures
from ers_pipeline.render.stocks import stock_tables
from ers_pipeline.render.tables import Json, Table, number, setting
from ers_pipeline.report.maps import controls_map, sites_map
from ers_pipeline.report.reportable import Reportable, map_contents, opened
from ers_pipeline.report.site_stocks import Ground
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.registry import missing_by_standard, units_of
from ers_pipeline.standards.side_by_side import side_by_side_table

ASSUMPTION = "Assumption: "

HEADINGS = {"pru": "PRUs", "vru": "VRUs", "issuable": "Issuable"}
NOTABLE_TCO2E = 0.05


def write_report(result: Reportable, ground: Ground, pictures: SitePictures, path: Path) -> None:
    document, stocks = result.to_dict(), ground.stocks
    warnings, assumptions = warnings_and_assumptions(result, document, stocks)
    page = _template().render(
        result=document,
        site=ground.inputs.site,
        units=list(units_of(document)),
        missing=missing_by_standard(document),
        warnings=warnings,
        assumptions=assumptions,
        maps=_maps(result, ground, pictures),
        pictures=pictures,
        years=list(stocks),
        summaries=[standard.summary(figures) for standard, figures in result.figures.items()],
        sections=list(_sections(result, document, stocks)),
    )
    with replacing(path) as partial:
        partial.write_bytes(page.encode(errors="backslashreplace"))


def _sections(result: Reportable, document: Json, stocks: Mapping[int, Stock]) -> Iterator[Section]:
    """Yield the sections between the maps and the sensitivity."""
    own = [s for standard, figures in result.figures.items() for s in standard.sections(figures)]
    if stocks and not ("certification" in document or document.get("cycles")):
        tables = stock_tables({str(year): stock.to_dict() for year, stock in stocks.items()})
        yield Section("stock", "Carbon stock", list(tables))
    yield from own
    if totals := document.get("standards"):
        lead = "Totals since year 0. Each standard's own section gives the equations."
        blocks: list[Block] = [lead, side_by_side_table(totals)]
        yield Section("standards", "The standards side by side", blocks, "Side by side")


def _maps(result: Reportable, ground: Ground, pictures: SitePictures) -> list[Map]:
    """In rows of two, with the first and the last year beside each other."""
    singles = [sites_map(ground), *pictures.changes(list(ground.stocks))]
    for content in map_contents(result):
        if (plots := content.control_plots) and (controls := opened(result).controls):
            singles.insert(1, controls_map(controls, pictures, plots))
            singles.append(pictures.clusters(plots.clusters))
    return [*singles[:2], *pictures.ends(ground.stocks), *singles[2:]]


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("ers_pipeline.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "setting": setting}
    environment.globals |= {
        "input_tables": input_tables,
        "kind_of": lambda block: type(block).__name__,
        "Dependence": Dependence,
        "WIDTH": WIDTH,
        "HEIGHT": HEIGHT,
    }
    return environment.get_template("report.html")


def warnings_and_assumptions(
    result: Reportable, document: Json, stocks: Mapping[int, Stock]
) -> tuple[list[str], list[str]]:
    of_stocks = (warning for stock in stocks.values() for warning in stock.warnings)
    notes = dict.fromkeys([*document["warnings"], *of_stocks])
    stated = [note.removeprefix(ASSUMPTION) for note in notes if note.startswith(ASSUMPTION)]
    assumptions = [note[:1].upper() + note[1:] for note in stated]
    if stocks:
        assumptions += _of_stock(next(iter(stocks.values())), document["provenance"]["parameters"])
    for standard, figures in result.figures.items():
        assumptions += standard.assumptions(figures)
    if count := len(document["provenance"]["defaults"]):
        assumptions.append(f"The last table lists every default value ({count}) with its source.")
    return [note for note in notes if not note.startswith(ASSUMPTION)], assumptions


def input_tables(provenance: Json) -> Iterator[Table]:
    if sources := provenance.get("sources"):
        keys = "name", "version", "licence", "attribution", "address"
        rows = [[source[key] for key in keys] for source in sources]
        yield Table("Open data", "tssss", [key.capitalize() for key in keys], rows)
    files = [[file["path"], file["sha256"]] for file in provenance["inputs"]]
    yield Table("Files", "ts", ["Path", "SHA-256"], files)
    parameters = [[key, setting(value)] for key, value in provenance["parameters"].items()]
    yield Table("Parameters", "tt", ["Key", "Value"], parameters)
    if defaults := provenance["defaults"]:
        rows = [[one["name"], f"{one['value']:.6g}", one["source"]] for one in defaults]
        yield Table("Default values", "tns", ["Name", "Value", "Source"], rows)


def _of_stock(stock: Stock, parameters: Json) -> Iterator[str]:
    assert stock.sums is not None
    yield (
        f"The errors of any two pixels correlate with r = {parameters['pixel_correlation']:g} "
        f"(Eq. 23), and dry matter is {100 * parameters['carbon_fraction']:g}% carbon (ERS Eq. 6)."
    )
    if ratios := dict.fromkeys(f"{band.root_shoot:g}" for band in stock.sums.bands if band.agb_t):
        adds = "add" if parameters["propagate_roots"] else "add no"
        yield f"Woody roots are {' or '.join(ratios)} of AGB (ERS Eq. 1), and {adds} uncertainty."
    unmapped = {
        "shrubland": (stock.cover_ha.shrubland, stock.sums.shrubland_agb_t_ha),
        "grassland": (stock.cover_ha.grassland, stock.sums.grassland_agb_t_ha),
    }
    if held := [f"{t_ha:.4g} t/ha on {name}" for name, (ha, t_ha) in unmapped.items() if ha]:
        yield f"Non-woody AGB is a default, not a measurement: {' and '.join(held)}."


@dataclass(frozen=True)
class Dependence:
    """`used` is the alternative that is none: the result's own."""

    used: Json
    calculated: Sequence[Json]
    others: dict[str, list[str]]  # the parameters, by the reason why they have no figures

    @classmethod
    def of(cls, alternatives: Sequence[Json], parameters: Json) -> "Dependence":
        own = "pixel_correlation", parameters["pixel_correlation"]
        used = next(one for one in alternatives if (one["parameter"], one.get("value")) == own)
        others: dict[str, list[str]] = {}
        for one in alternatives:
            if reason := one.get("not_calculated"):
                value = f": {setting(one['value'])}" if "value" in one else ""
                others.setdefault(reason, []).append(one["parameter"] + value)
        return cls(used, [one for one in alternatives if "not_calculated" not in one], others)

    @property
    def headings(self) -> dict[str, str]:
        return {key: heading for key, heading in HEADINGS.items() if key in self.used}

    def share(self, other: Json, key: str) -> float | None:
        """How far an alternative moves a figure. A figure of 0 has no shares."""
        return (other[key] - self.used[key]) / abs(self.used[key]) if self.used[key] else None

    def bar(self, other: Json, key: str) -> float:
        """From -1 to 1, where the figure's largest move is 1. Rounding errors are 0."""
        moves = [abs(one[key] - self.used[key]) for one in self.calculated]
        move: float = other[key] - self.used[key]
        return move / float(max(moves)) if abs(move) > NOTABLE_TCO2E else 0.0
