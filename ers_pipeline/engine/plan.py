"""Laying a site over the maps: which blocks to read, and how. No pixel is read here."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.array_types import Geometries
from ers_pipeline.collector import collector_paused
from ers_pipeline.engine.blocks import Block, Edges, split
from ers_pipeline.engine.land_cover import LandCover
from ers_pipeline.engine.scattered import Batch, in_batches
from ers_pipeline.engine.subcells import Sampling, fineness
from ers_pipeline.errors import InputError, blame
from ers_pipeline.geo.geodesy import WGS84, reproject, same_crs, transformer
from ers_pipeline.geo.grid import Grid
from ers_pipeline.io.raster.legend import check_legend
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.io.vector.boundary import Boundary
from ers_pipeline.settings import LandClass, Parameters

BLOCK_SIZE = 1024
MOST_PIXELS = 10**11
WIDEST_COVER_WINDOW = 4096
CROWDED = 1 / 32  # of the pixels around a site

# Land cover in another CRS is sampled, and a small site has too few pixels for the errors to
# cancel. So each site gets about this many samples, and at least one for each land-cover pixel.
SAMPLES_PER_SITE = 2**21
MOST_SAMPLES_PER_SIDE = 512


@dataclass(frozen=True)
class Year:
    """One year's maps, and how to count its land cover."""

    maps: Maps
    land_cover: LandCover | LandClass


@dataclass(frozen=True)
class Job:
    """What every block needs besides itself: the years to measure, and the maps before them."""

    years: tuple[Year, ...]
    parameters: Parameters
    earlier: tuple[Maps, ...]  # oldest first

    @property
    def maps(self) -> Maps:
        return self.years[0].maps

    @property
    def rasters(self) -> list[Raster]:
        """All that a block reads. Earlier years only say which land was woody."""
        past = (r for maps in self.earlier for r in maps.rasters(("agb", "agb_se", "woody_mask")))
        return [*past, *(raster for year in self.years for raster in year.maps.rasters())]


@dataclass(frozen=True)
class Plan:
    """A job, and the blocks to do it on."""

    job: Job
    block_shape: tuple[int, int]
    blocks: list[Block]
    bounds: tuple[int, int, int, int]  # the site's row, column, height and width
    subcells: float  # the most parts in which a pixel's land cover is looked up

    def batched(self) -> list[Block | Batch]:
        """Return the blocks, with those that hold little land put together."""
        grid = self.job.maps.agb.grid
        if not all(maps.agb.grid.locate(grid) for maps in self.job.earlier):
            return [*self.blocks]  # Maps on another grid are read by whole windows.
        return list(in_batches(self.blocks, grid, self.subcells))


@collector_paused()
def plan(
    site: Boundary,
    maps: Maps,
    parameters: Parameters,
    parcels: Geometries | None = None,
    block_size: int = BLOCK_SIZE,
    earlier: tuple[Maps, ...] = (),
    later: tuple[Maps, ...] = (),
    from_site_corner: bool = False,
) -> Plan:
    """Return the blocks that the site touches. The site has label 0, and its parcels follow.

    `later` years are measured in the same pass, and must be on the same grid. Blocks follow the
    file's tiles, unless they are counted `from_site_corner`.
    """
    grid = maps.agb.grid
    with blame(site.name):
        shapes = placed(np.array([site.outline]), site.crs, grid)
        if parcels is not None:
            shapes = np.append(shapes, placed(parcels, site.crs, grid))
        _require_overlap(site, shapes[0], maps.agb)
        covers = [_land_cover(each, parameters, shapes[0]) for each in (maps, *later)]
        block_shape = _block_shape(maps.agb, block_size, max(per_side for _, per_side in covers))
        if _is_crowded(shapes[0], shapes[1:], grid):
            block_shape = max(1, block_shape[0] // 2), block_shape[1]
        edges = Edges.of(shapes, grid)
        bounds = edges.bounds()
        blocks = split(edges, grid, block_shape, bounds[:2] if from_site_corner else (0, 0))
    years = tuple(map(Year, (maps, *later), (cover for cover, _ in covers)))
    subcells = max(_subcells_per_side(*cover) for cover in covers) ** 2
    return Plan(Job(years, parameters, earlier), block_shape, blocks, bounds, subcells)


def blocks_under(shapes: Geometries, crs: CRS, grid: Grid) -> list[Block]:
    if not len(shapes):
        return []
    return split(Edges.of(placed(shapes, crs, grid), grid), grid, (BLOCK_SIZE, BLOCK_SIZE))


def placed(shapes: Geometries, crs: CRS, grid: Grid) -> Geometries:
    """Return shapes in the grid's CRS, and on its side of 180 degrees."""
    moved = reproject(shapes, crs, grid.crs)
    east = grid.turns_from(shapely.total_bounds(moved)[0])
    return shapely.transform(moved, lambda xy: np.add(xy, [east, 0])) if east else moved


def _require_overlap(site: Boundary, outline: Geometry, agb: Raster) -> None:
    grid = agb.grid
    extent = shapely.box(*grid.bounds)
    if not outline.envelope.intersects(extent):
        point = site.outline.representative_point()
        longitude, latitude = transformer(site.crs, WGS84).transform(point.x, point.y)
        swapped = transformer(site.crs, grid.crs).transform(point.y, point.x)
        fix = (
            "With latitude and longitude swapped it would lie on the map: save it with x first."
            if extent.contains(shapely.Point(swapped))
            else "Check the CRS of both, or give a map that covers the site."
        )
        raise InputError(
            f"it lies at latitude {latitude:.4f}, longitude {longitude:.4f}, wholly outside "
            f"{agb.name}. {fix}"
        )
    if _pixels_touched(outline, grid) > MOST_PIXELS:
        raise InputError(
            f"it covers more than {MOST_PIXELS:,} pixels of {agb.name}. "
            "Check the CRS of both, or split the site."
        )


def _pixels_touched(outline: Geometry, grid: Grid) -> float:
    side = math.sqrt(grid.pixel_width * grid.pixel_height)
    return float(outline.area / side**2 + outline.length / side + 1)


def _land_cover(
    maps: Maps, parameters: Parameters, outline: Geometry
) -> tuple[LandCover | LandClass, float]:
    """Return how to count land cover, and how many of its pixels lie along a biomass
    pixel's side.
    """
    if not isinstance(maps.land_cover, Raster):
        return maps.land_cover, 1
    check_legend(maps.land_cover, parameters.land_cover_classes)
    grid, cover = maps.agb.grid, maps.land_cover.grid
    per_side = fineness(grid, cover, *outline.envelope.centroid.coords[0])
    sampling = None
    if not same_crs(grid.crs, cover.crs):
        for_site = power_of_two(math.sqrt(SAMPLES_PER_SITE / _pixels_touched(outline, grid)))
        for_cover = math.ceil(per_side - 0.05)  # 3.01 pixels need no fourth sample
        sampling = Sampling(max(for_cover, min(for_site, MOST_SAMPLES_PER_SIDE)), outline.bounds)
    return LandCover(maps.land_cover, parameters.land_cover_classes, sampling), per_side


def _subcells_per_side(cover: LandCover | LandClass, per_side: float) -> float:
    if isinstance(cover, LandCover) and cover.sampling:
        return cover.sampling.per_side
    return per_side + 1


def _block_shape(agb: Raster, block_size: int, cover_per_side: float) -> tuple[int, int]:
    """Return the blocks' shape: powers of two to follow a file's tiles, and wide for strips."""
    size = min(block_size, power_of_two(WIDEST_COVER_WINDOW / cover_per_side))
    tile = agb.tiles[0]
    is_in_strips = tile.chunk_shape[1] >= tile.grid.width > 4 * size
    return (max(1, size // 4), size * 4) if is_in_strips else (size, size)


def _is_crowded(outline: Geometry, parcels: Geometries, grid: Grid) -> bool:
    """Return whether the parcels' edges cut so many pixels that a block needs twice the memory."""
    return bool(shapely.length(parcels).sum() * grid.pixel_width > CROWDED * outline.envelope.area)


def power_of_two(at_most: float) -> int:
    return 1 << max(0, math.floor(math.log2(at_most)))
