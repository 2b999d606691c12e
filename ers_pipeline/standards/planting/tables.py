"""The tables and layers of planted land: what is credited, and how its trees were measured."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from geopandas import GeoDataFrame
from rich.console import RenderableType

from ers_pipeline.geo.geodesy import WGS84
from ers_pipeline.render.qgis_styles import by_category
from ers_pipeline.render.tables import Json, Table, number
from ers_pipeline.render.terminal import figure_table, text
from ers_pipeline.render.vector_files import VectorLayer
from ers_pipeline.render.words import percent
from ers_pipeline.standards.contract import evidence_lines
from ers_pipeline.standards.planting.eligibility import Eligibility
from ers_pipeline.standards.planting.trees import Measurement

# Why land is not credited.
REASONS = ("wetland", "forest", "natural_vegetation", "non_forestable", "unmapped")

STATUSES = {
    "eligible": ("Eligible", "#5aae8c"),
    "wetland": ("Not credited: wetland", "#56b4e9"),
    "forest": ("Not credited: forest", "#d55e00"),
    "natural_vegetation": ("Not credited: natural vegetation", "#e69f00"),
    "non_forestable": ("Not credited: non-forestable", "#4a6fc3"),
    "unmapped": ("Not credited: unmapped", "#cdbcff"),
}
MOST_ROWS = 25
SOURCES = {"remote_sensing": "Maps", "inventory": "Plots"}


class LandFigures(Protocol):
    """What a result says of a modelling unit or a stratum."""

    @property
    def name(self) -> str: ...

    @property
    def measurements(self) -> Sequence[Measurement]: ...

    @property
    def eligibility(self) -> Eligibility | None: ...


def land_tables(lands: Sequence[Json], kind: str) -> Iterator[Table]:
    """Yield the table of the land that is credited, and of why the rest is not."""
    lost = {
        f"Not credited: {reason.replace('_', ' ')}, ha": areas_ha
        for reason in REASONS
        if any(areas_ha := [land.get("eligibility", {}).get(f"{reason}_ha") for land in lands])
    }
    rows = [
        [land["name"], str(land["planted"]), *map(number, [land["area_ha"], *others_ha])]
        for land, *others_ha in zip(lands, *lost.values(), strict=True)
    ]
    yield Table("Land", "tnn" + "n" * len(lost), [kind, "Planted", "Credited, ha", *lost], rows)


def land_summaries(
    lands: Sequence[LandFigures], missing: Sequence[str]
) -> Iterator[RenderableType]:
    """Yield what the terminal says of the land, its measurements and the missing evidence."""
    yield from _eligibility(lands)
    yield from _both_sources(lands)
    yield from evidence_lines(missing)


def eligibility_layers(name: str, lands: Sequence[LandFigures]) -> Iterator[VectorLayer]:
    """Yield a layer of the eligible land and of the rest, if the land was checked on maps."""
    rows = [
        (land.name, status, getattr(land.eligibility, f"{status}_ha"), shape)
        for land in lands
        if land.eligibility
        for status, shape in land.eligibility.shapes.items()
    ]
    if rows:
        frame = GeoDataFrame(rows, columns=["name", "status", "area_ha", "geometry"], crs=WGS84)
        yield VectorLayer(name, frame, file="eligibility", style=by_category("status", STATUSES))


def _eligibility(lands: Sequence[LandFigures]) -> Iterator[RenderableType]:
    if not (accounts := [land.eligibility for land in lands if land.eligibility]):
        return
    table = figure_table("Land", "ha")
    for status in ("eligible", "exempt", *REASONS):
        if area_ha := sum(getattr(account, f"{status}_ha") or 0 for account in accounts):
            label = {"eligible": "Eligible", "exempt": "  only as restoration"}.get(status)
            table.add_row(label or f"Not credited: {status.replace('_', ' ')}", f"{area_ha:,.2f}")
    yield table


def _both_sources(lands: Sequence[LandFigures]) -> Iterator[RenderableType]:
    rows: list[tuple[RenderableType, ...]] = []
    for land in lands:
        found = {(m.year, m.source): m for m in land.measurements}
        if {source for _, source in found} >= SOURCES.keys():
            for year in sorted({year for year, _ in found}):
                pair = (found.get((year, source)) for source in SOURCES)
                cells = [f"{m.agb_t_ha:,.2f} +/- {percent(m.margin)}" if m else "" for m in pair]
                rows.append((text(land.name), str(year), *cells))
    if rows:
        table = figure_table("Tree AGB, t/ha", "Year", *SOURCES.values())
        for row in rows[:MOST_ROWS]:
            table.add_row(*row)
        yield table
    if len(rows) > MOST_ROWS:
        yield text(f"{len(rows) - MOST_ROWS:,} more measurements are listed with --json.")
