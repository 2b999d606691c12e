"""The sums over whole cells, which use no polygons, are those over the cells' polygons."""

import numpy as np
import pytest
import shapely
from pyproj import CRS
from pytest import approx

import ers_pipeline as ers
from ers_pipeline.analyses.compare import cells
from ers_pipeline.analyses.compare.scores import Shapes
from ers_pipeline.engine.blocks import Edges, split
from ers_pipeline.geo.grid import Grid
from tests.synthetic import EQUAL_AREA

MAP_GRIDS = {
    "aligned": {"pixel": 50},
    "shifted": {"pixel": 37, "origin": (-13, 29)},
    "in degrees": {"crs": "EPSG:4326", "pixel": 0.0004, "origin": (-62.001, -9.999)},
}


@pytest.mark.parametrize("map_grid", MAP_GRIDS)
def test_cells_have_the_sums_of_their_polygons(files, monkeypatch, map_grid):
    monkeypatch.setattr(cells, "BLOCK_SIZE", 7)
    monkeypatch.setattr(cells, "CELLS_AT_ONCE", 20)
    random, options = np.random.default_rng(0), MAP_GRIDS[map_grid] | {"nodata": -1}
    agb = files.raster("agb.tif", random.choice([-1, 0, 40, 90, 250, 5000], (25, 25)), **options)
    se = files.raster("se.tif", random.choice([-1, 3, 20], (25, 25)), **options)
    maps = ers.open_maps(agb=agb, agb_se=se, land_cover="bare")
    grid = Grid(CRS(EQUAL_AREA), 0, 0, 100, 100, 12, 12)
    outline = shapely.Point(600, -600).buffer(530)  # which reaches past the map
    (block,) = split(Edges.of(np.array([outline]), grid), grid, (256, 256))
    own = cells.GridCells.of(outline, block)
    x, y = block.grid.x(own.column), block.grid.y(own.row)
    polygons = Shapes(np.append(shapely.box(x, y - 100, x + 100, y), own.cut), grid.crs)

    found, expected = (shapes.sums(maps, ers.Parameters(), 1) for shapes in (own, polygons))

    assert len(own.row) > 50
    assert found.area_ha.sum() == approx(outline.area / 10_000)
    for name, values in vars(expected).items():
        assert getattr(found, name) == approx(values, rel=1e-8, abs=1e-8), name
