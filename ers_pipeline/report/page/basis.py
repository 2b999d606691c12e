"""What a result rests on: its assumptions, its settings and its inputs."""

from collections.abc import Iterator, Mapping

from ers_pipeline.report.page.tables import Json, Table, setting
from ers_pipeline.stages.stock import Stock

ASSUMPTION = "Assumption: "


def warnings_and_assumptions(
    document: Json, stocks: Mapping[int, Stock]
) -> tuple[list[str], list[str]]:
    of_stocks = (warning for stock in stocks.values() for warning in stock.warnings)
    notes = dict.fromkeys([*document["warnings"], *of_stocks])
    stated = [note.removeprefix(ASSUMPTION) for note in notes if note.startswith(ASSUMPTION)]
    assumptions = [note[:1].upper() + note[1:] for note in stated]
    if stocks:
        assumptions += _of_stock(next(iter(stocks.values())), document["provenance"]["parameters"])
    if document.get("cycles") and "baseline" not in document:
        assumptions.append("With no control plots, the baseline is taken as 0.")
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
