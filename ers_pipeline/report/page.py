"""report.html: putting it together from the opening, the maps and the standards' sections."""

from collections.abc import Iterator
from pathlib import Path

from geopandas import GeoDataFrame
from pandas.api.types import is_float_dtype

from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.render.page import Block, Section
from ers_pipeline.render.site_maps import SitePictures
from ers_pipeline.render.stocks import stock_tables
from ers_pipeline.render.tables import Json, Table, number, setting
from ers_pipeline.report.html import write_page
from ers_pipeline.report.maps import maps_section
from ers_pipeline.report.notes import assumptions, cautions
from ers_pipeline.report.opening import opening
from ers_pipeline.report.reportable import Reportable
from ers_pipeline.report.sensitivity import sensitivity_section
from ers_pipeline.report.site_stocks import SiteStocks
from ers_pipeline.standards.side_by_side import side_by_side_table

MOST_PARCELS = 40


def write_report(result: Reportable, site: SiteStocks, pictures: SitePictures, path: Path) -> None:
    document = result.to_dict()
    notes: list[Block] = [
        *cautions(result, document, site.by_year),
        *assumptions(result, document, site.by_year),
    ]
    sections = [
        *([Section("notes", "Before you rely on these figures", notes, "Notes")] if notes else []),
        maps_section(result, site, pictures),
        *_stock_section(site),
        *_side_by_side(document),
        *(one for each, figures in result.figures.items() for one in each.sections(figures)),
        *sensitivity_section(document),
        Section("inputs", "Inputs", list(_inputs(document["provenance"]))),
    ]
    versions = document["provenance"]["versions"]
    write_page(
        path,
        result.name,
        "Carbon units from land restoration",
        sections,
        list(opening(result, document, pictures.canvas.place)),
        footer=" · ".join(f"{name} {version}" for name, version in versions.items()),
    )


def _stock_section(site: SiteStocks) -> Iterator[Section]:
    if not site.by_year:
        return
    blocks: list[Block] = [
        "The carbon stock is all the carbon in the site's plants. The maps give the above-ground "
        "biomass (AGB) of woody land. Roots, grass and low shrubs come from default values. "
        "Equations are those of ERS M001.",
        *stock_tables({str(year): stock.to_dict() for year, stock in site.by_year.items()}),
    ]
    if len(site.parcels) > 1:
        blocks += parcel_table(site.inputs.site, site.parcels, list(site.by_year))
    yield Section("stock", "The site's carbon stock", blocks, "Carbon stock")


def parcel_table(site: Boundary, parcels: GeoDataFrame, years: list[int]) -> Iterator[Block]:
    """Yield a table of the largest parcels, with their stocks in the first and the last year."""
    ends = sorted({years[0], years[-1]})
    columns = {"Area, ha": parcels.area_ha}
    columns |= {f"Stock in {year}, tCO₂e": parcels[f"stock_{year}_tco2e"] for year in ends}
    if len(ends) > 1:
        change = parcels[f"stock_{ends[1]}_tco2e"] - parcels[f"stock_{ends[0]}_tco2e"]
        columns |= {"Change, tCO₂e": change, "Change, tCO₂e/ha": change / parcels.area_ha}
    heading, names = _parcel_names(site)
    shown = sorted(parcels.area_ha.nlargest(MOST_PARCELS).index)
    rows = [[names[at], *(number(float(c[at])) for c in columns.values())] for at in shown]
    yield Table("Parcels", "t" + "n" * len(columns), [heading, *columns], rows)
    if len(parcels) > len(shown):
        yield f"These are the largest of {len(parcels):,} parcels. sites.gpkg has them all."


def _parcel_names(site: Boundary) -> tuple[str, list[str]]:
    """Return the first field that tells the parcels apart and its values, or else their numbers."""
    for field, values in site.frame.drop(columns="geometry").items():
        if not is_float_dtype(values) and values.notna().all() and values.map(str).is_unique:
            return f"Parcel, by its field “{field}”", [str(value)[:80].strip() for value in values]
    return "Parcel, in the file's order", [str(at + 1) for at in range(len(site.frame))]


def _side_by_side(document: Json) -> Iterator[Section]:
    if totals := document.get("standards"):
        lead = (
            "Each standard starts from the carbon that the site has gained since year 0, and takes "
            "off its own deductions. The sections that follow give each calculation in full."
        )
        blocks: list[Block] = [lead, side_by_side_table(totals)]
        yield Section("standards", "The standards side by side", blocks, "Side by side")


def _inputs(provenance: Json) -> Iterator[Block]:
    yield "With these files and settings, the same software gives the same figures again."
    if sources := provenance.get("sources"):
        keys = "name", "version", "licence", "attribution", "address"
        rows = [[source[key] for key in keys] for source in sources]
        yield Table("Open data", "tssss", [key.capitalize() for key in keys], rows)
    files = [[file["path"], file["sha256"]] for file in provenance["inputs"]]
    yield Table("Files", "ts", ["Path", "SHA-256"], files)
    parameters = [[key, setting(value)] for key, value in provenance["parameters"].items()]
    yield Table("Settings", "tt", ["Key", "Value"], parameters)
    if defaults := provenance["defaults"]:
        rows = [[one["name"], f"{one['value']:.6g}", one["source"]] for one in defaults]
        yield Table("Default values", "tns", ["Name", "Value", "Source"], rows)
