"""Maps of the site's own land: its cover, its biomass, their change, and its clusters."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely import Geometry

from ers_pipeline.array_types import Floats
from ers_pipeline.baseline.kmeans import Clusters
from ers_pipeline.baseline.squares import ROW, grid_of, on_squares
from ers_pipeline.geo.geodesy import full_turn, transformer
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.render.canvas import (
    AMOUNT,
    CHANGE,
    COVER,
    Canvas,
    Map,
    Mark,
    Scale,
    png,
    ramp,
    round_range,
)
from ers_pipeline.render.charts import Histogram
from ers_pipeline.stages.display import DISTINCT
from ers_pipeline.stages.kernels import BlockLayers, Layer
from ers_pipeline.stages.stock import Stock

SHADES = 33
MOST_CHANGES = 2
LEAST_FILLED = 0.01  # of the box around the site. Below it, the parcels would be specks.
NARROWEST_DOTS = 4
UNIFORM_SHARE = 0.98  # A map of so much of one class would look like one colour.
CHANGE_BIN_TCO2E_HA, MOST_CHANGE_BINS = 0.5, 8000  # on each side of 0


@dataclass
class SitePictures:
    """The site's pixels as pictures: each layer's value at each dot, with amounts per hectare."""

    canvas: Canvas
    outline: Geometry
    shown_share: float
    layers: dict[Layer, Floats] = field(default_factory=dict)
    # For each span of years, the hectares in each fine bin of the change. Every pixel counts.
    _change_ha: dict[tuple[int, int], Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, site: Boundary) -> "SitePictures":
        outline, crs = on_squares(site)
        canvas = Canvas.around([_focus(outline)], crs)
        return cls(canvas, outline, canvas.shown(outline).area / outline.area)

    @property
    def is_speckled(self) -> bool:
        """Whether the parcels are so small on the page that their outlines would hide them."""
        shown = self.canvas.shown(self.outline)
        return bool(shown.area < NARROWEST_DOTS / 2 * self.canvas.dot_m * shown.length)

    def take(self, grid: Grid, blocks: Iterable[BlockLayers]) -> None:
        """Take the pixels under the canvas's dots from some blocks, and count their change."""
        x, y = transformer(self.canvas.grid.crs, grid.crs).transform(*self.canvas.centres)
        rows, columns = grid.rows(y), grid.columns(x)
        for block in blocks:
            self._count_change(block)
            height, width = block.area_ha.shape
            dots = np.flatnonzero((rows >= block.row) & (rows < block.row + height))
            row, column = rows[dots] - block.row, columns[dots] - block.column
            if grid.crs.is_geographic:  # The block may lie a turn of the Earth away.
                column %= full_turn(grid.crs) / grid.pixel_width
            is_on = (column >= 0) & (column < width)
            dots, pixel = dots[is_on], (row[is_on].astype(int), column[is_on].astype(int))
            area_ha = np.maximum(block.area_ha[pixel], np.finfo(np.float32).tiny)
            for layer, values in block.layers.items():
                picture = self.layers.setdefault(layer, np.full(len(x), np.nan, np.float32))
                is_amount = values.dtype.kind == "f"
                picture[dots] = values[pixel] / area_ha if is_amount else values[pixel]

    def ends(self, stocks: Mapping[int, Stock]) -> Iterator[Map]:
        """Yield the maps of cover and of biomass, in the first year and the last."""
        years = list(stocks)
        ends = sorted({*years[:1], *years[-1:]})
        if not uniform_cover(stocks):
            yield from (self._cover(year, stocks[year]) for year in ends)
        low, top = round_range([self.layers["biomass", year] for year in ends])
        labels = [f"{low:g} or less" if low else "0", f"{(low + top) / 2:g}", f"{top:g} or more"]
        for year in ends:
            shares = (self.layers["biomass", year] - low) / (top - low)
            yield self._shaded(f"Biomass with roots, {year}", shares, Scale(AMOUNT, labels, "t/ha"))

    def histogram(self) -> Iterator[Histogram]:
        """Yield the histogram of the change over the latest years whose maps share their pixels."""
        for (start, end), areas_ha in list(self._change_ha.items())[-1:]:
            changes = (np.arange(len(areas_ha)) - MOST_CHANGE_BINS + 0.5) * CHANGE_BIN_TCO2E_HA
            lost = areas_ha[:MOST_CHANGE_BINS].sum() / areas_ha.sum()
            note = (
                f"{lost:.0%} of the site lost carbon. The first and the last bar also hold all "
                "changes beyond them."
            )
            title = f"How the change is spread, {start} to {end}"
            yield Histogram.of(title, "Change in stock, tCO₂e/ha", changes, areas_ha, note)

    def changes(self, years: list[int]) -> Iterator[Map]:
        """Yield a map of the change in each of the last cycles."""
        changed = [year for year in years if ("change", year) in self.layers][-MOST_CHANGES:]
        _, top = round_range([abs(self.layers["change", year]) for year in changed])
        scale = Scale(CHANGE, [f"-{top:g} or less", "0", f"+{top:g} or more"], "tCO₂e/ha")
        for year in changed:
            title = f"Change in stock, {years[years.index(year) - 1]} to {year}"
            yield self._shaded(title, (self.layers["change", year] / top + 1) / 2, scale)

    def clusters(self, clusters: Clusters) -> Map:
        squares, (x, y) = clusters.zones.squares, self.canvas.centres
        grid = grid_of(squares.crs)
        zone = squares.find(grid.rows(y).astype(int) * ROW + grid.columns(x).astype(int))
        palette = [cluster_colour(number) for number in range(1, clusters.k + 1)]
        marks = [
            Mark(f"{number}: {area_ha:,.0f} ha", "class", colour=cluster_colour(number))
            for number, area_ha in enumerate(clusters.area_ha, start=1)
        ]
        picture = png(np.where(zone < 0, -1, clusters.label[zone] - 1), palette)
        note = "The colours repeat." if clusters.k > len(DISTINCT) else ""
        return Map("Clusters of the site", self.canvas, marks, picture, note=note)

    def _count_change(self, block: BlockLayers) -> None:
        if changes := [values for (kind, _), values in block.layers.items() if kind == "change"]:
            years, is_inside = [year for _, year in block.layers], block.area_ha > 0
            area_ha = block.area_ha[is_inside]
            change = np.nan_to_num(sum(values[is_inside] for values in changes) / area_ha)
            bins = np.floor(change / CHANGE_BIN_TCO2E_HA).clip(-MOST_CHANGE_BINS, MOST_CHANGE_BINS)
            counted = np.bincount(
                bins.astype(int) + MOST_CHANGE_BINS, area_ha, 2 * MOST_CHANGE_BINS + 1
            )
            span = min(years), max(years)
            self._change_ha[span] = self._change_ha.get(span, 0) + counted.astype(float)

    def _cover(self, year: int, stock: Stock) -> Map:
        areas_ha = [*vars(stock.cover_ha).values(), stock.gap_ha]
        marks = [
            Mark(f"{label}, {area_ha:,.1f} ha", "class", colour=colour)
            for (label, colour), area_ha in zip(COVER.items(), areas_ha, strict=True)
            if round(area_ha, 1)
        ]
        picture = png(self.layers["cover", year], list(COVER.values()))
        note = "The classes' areas include their share of the gap." if stock.gap_ha else ""
        return Map(f"Cover, {year}", self.canvas, marks, picture, note=note)

    def _shaded(self, title: str, shares: Floats, scale: Scale) -> Map:
        codes = np.rint(np.clip(shares, 0, 1) * (SHADES - 1))
        return Map(title, self.canvas, (), png(codes, ramp(scale.colours, SHADES)), scale)


def uniform_cover(stocks: Mapping[int, Stock]) -> str | None:
    """Return the class that covers nearly all the site in every year, if there is one."""
    for label, *areas_ha in zip(
        COVER, *(vars(s.cover_ha).values() for s in stocks.values()), strict=False
    ):
        shares = [ha / stock.area_ha for ha, stock in zip(areas_ha, stocks.values(), strict=True)]
        if shares and min(shares) >= UNIFORM_SHARE:
            return f"{math.floor(round(100 * min(shares), 6))}% of it is {label.lower()}"
    return None


def cluster_colour(number: int) -> str:
    return DISTINCT[(number - 1) % len(DISTINCT)]


def _focus(outline: Geometry) -> Geometry:
    """Return the site or, if its parcels lie far apart, the group of them with the most land."""
    if outline.area >= LEAST_FILLED * outline.envelope.area:
        return outline
    parts = shapely.get_parts(outline)
    reach = 3 * math.sqrt(outline.area)
    centres = shapely.get_coordinates(shapely.centroid(parts))
    cell = np.unique(centres // reach, axis=0, return_inverse=True)[1].ravel()
    fullest = centres[cell == np.bincount(cell, shapely.area(parts)).argmax()].mean(axis=0)
    return shapely.multipolygons(parts[np.abs(centres - fullest).max(axis=1) <= reach])
