import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS

from ers_pipeline.engine.blocks import Edges, split
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.coverage import SubCoverage
from ers_pipeline.geo.grid import Grid
from tests.synthetic import EQUAL_AREA, pixels

SIZE = 8
GRID = Grid(CRS(EQUAL_AREA), 0.0, 0.0, 100.0, 100.0, SIZE, SIZE)
BOXES = np.array([pixels(c, r, c + 1, r + 1) for r in range(SIZE) for c in range(SIZE)])

# Whole and half pixels put vertices and edges exactly on the lines of pixels and blocks.
coordinates = st.integers(0, 2 * SIZE).map(lambda half: half / 2) | st.integers(0, 997).map(
    lambda step: step * SIZE / 997
)
tangles = (
    st.lists(st.tuples(coordinates, coordinates), min_size=3, max_size=9)
    .map(lambda points: shapely.Polygon(np.array(points) * (100, -100)))
    .map(lambda ring: shapely.make_valid(ring, method="structure", keep_collapsed=False))
    .filter(lambda shape: shape.area > 1)
)


@settings(max_examples=200)
@given(st.lists(tangles, min_size=1, max_size=3), st.integers(1, 9), st.integers(1, 9))
def test_each_shape_covers_what_clipping_gives_in_blocks_of_any_size(shapes, height, width):
    found = np.zeros((len(shapes), SIZE, SIZE))
    for block in split(Edges.of(np.array(shapes), GRID), GRID, (height, width)):
        cells = Cells.of(block)
        row, column = np.divmod(cells.pixel, block.grid.width)
        found[block.labels[cells.label], block.row + row, block.column + column] += cells.area_ha

    clipped = [shapely.area(shapely.intersection(BOXES, shape)) / 1e4 for shape in shapes]
    assert found.ravel() == pytest.approx(np.ravel(clipped), abs=1e-8)


@settings(max_examples=200)
@given(tangles, st.lists(tangles, min_size=1, max_size=3), st.booleans(), st.integers(3, 9))
def test_a_site_that_shares_its_parcels_pixels_keeps_its_own_area(site, parcels, are_inside, size):
    if are_inside:
        site = shapely.union_all([site, *parcels])
    shapes, flags = np.array([site, *parcels]), np.arange(SIZE * SIZE).reshape(SIZE, SIZE) % 3 == 0
    found, flagged_ha = np.zeros((len(shapes), SIZE, SIZE)), 0.0
    for block in split(Edges.of(shapes, GRID), GRID, (size, size)):
        cells, (height, width) = Cells.of(block, share_from=0), block.grid.shape
        table = np.zeros((len(block.labels) + (cells.first_shared or 0), height * width))
        table[cells.label, cells.pixel] = cells.area_ha
        part = slice(block.row, block.row + height), slice(block.column, block.column + width)
        found[block.labels, *part] += cells.by_shape(table).reshape(-1, height, width)
        flagged_ha += cells.site_ha(flags[part].ravel()) if cells.has_site else 0

    clipped = np.array([shapely.area(shapely.intersection(BOXES, shape)) / 1e4 for shape in shapes])
    assert found.ravel() == pytest.approx(clipped.ravel(), abs=1e-8)
    assert flagged_ha == pytest.approx(clipped[0] @ flags.ravel(), abs=1e-7)


@settings(max_examples=200)
@given(tangles, st.lists(st.sampled_from([0, 0.25, 0.5, 0.7, 1]), min_size=4, max_size=4))
def test_each_sub_cell_covers_what_clipping_gives(shape, cuts):
    (block,) = split(Edges.of(np.array([shape]), GRID), GRID, (99, 99))
    cells, down, across = Cells.of(block), [0, *sorted(cuts[:2]), 1], [0, *sorted(cuts[2:]), 1]
    chosen = np.arange(0, len(cells.pixel), 2)
    row_cuts, column_cuts = (
        np.tile(np.c_[lines[:-1]], count)
        for lines, count in zip((down, across), block.grid.shape, strict=True)
    )

    keys = cells.keys(chosen)
    found = SubCoverage(cells.coverage, keys, row_cuts, column_cuts).areas(keys)

    row, column = cells.position(cells.pixel[chosen])
    y = -100 * (block.row + row + np.c_[down][:, None])
    x = 100 * (block.column + column + np.c_[across])
    boxes = shapely.box(x[:-1], y[1:], x[1:], y[:-1])
    boxes[shapely.area(boxes) == 0] = shapely.Polygon()
    assert found == pytest.approx(shapely.area(shapely.intersection(boxes, shape)) / 1e4, abs=1e-8)


def test_only_blocks_with_land_exist():
    far_apart = pixels(1, 1, 3, 3) | pixels(5001, 5001, 5003, 5003)
    frame_around_a_block = pixels(0, 0, 30, 30) - pixels(10, 10, 20, 20)

    def corners(shape):
        return [(b.row, b.column) for b in split(Edges.of(np.array([shape]), GRID), GRID, (10, 10))]

    assert corners(far_apart) == [(1, 1), (5001, 5001)]
    everywhere = [(row, column) for row in (0, 10, 20) for column in (0, 10, 20)]
    assert corners(frame_around_a_block) == [place for place in everywhere if place != (10, 10)]
