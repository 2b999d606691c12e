import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS

from ers_pipeline.engine.blocks import Edges, split
from ers_pipeline.engine.coverage import Cells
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


def test_only_blocks_with_land_exist():
    far_apart = pixels(1, 1, 3, 3) | pixels(5001, 5001, 5003, 5003)
    frame_around_a_block = pixels(0, 0, 30, 30) - pixels(10, 10, 20, 20)

    def corners(shape):
        return [(b.row, b.column) for b in split(Edges.of(np.array([shape]), GRID), GRID, (10, 10))]

    assert corners(far_apart) == [(1, 1), (5001, 5001)]
    everywhere = [(row, column) for row in (0, 10, 20) for column in (0, 10, 20)]
    assert corners(frame_around_a_block) == [place for place in everywhere if place != (10, 10)]
