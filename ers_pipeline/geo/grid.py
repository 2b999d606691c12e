"""The grid of a raster: where its pixels lie."""

from dataclasses import dataclass, field

import numpy as np
from pyproj import CRS
from rasterio import Affine

from ers_pipeline.array_types import Floats
from ers_pipeline.geo.geodesy import full_turn, nominal_metres_per_unit, same_crs

# Files round their origin and pixel size. Lines this close, in pixels, are the same line.
SAME_LINE = 1e-3
# However coarsely coordinates were rounded, lines this far apart are different lines.
MOST_ROUNDING = 0.1


@dataclass(frozen=True)
class Grid:
    """A north-up grid of pixels, whose origin and pixel sizes are in the units of its CRS."""

    crs: CRS
    west: float
    north: float
    pixel_width: float
    pixel_height: float
    height: int
    width: int
    # How far its lines may be off, in pixels, if they were fitted to rounded coordinates.
    rounding: float = field(default=0.0, compare=False)

    def __str__(self) -> str:
        return (
            f"{self.pixel_width:.10g} x {self.pixel_height:.10g} pixels from "
            f"({self.west:.10g}, {self.north:.10g}) in {self.crs.name}"
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The west, south, east and north edges."""
        east = self.west + self.width * self.pixel_width
        return self.west, self.north - self.height * self.pixel_height, east, self.north

    @property
    def transform(self) -> Affine:
        return Affine(self.pixel_width, 0, self.west, 0, -self.pixel_height, self.north)

    @property
    def nominal_pixel_m(self) -> float:
        return max(self.pixel_width, self.pixel_height) * nominal_metres_per_unit(self.crs)

    def window(self, row: int, column: int, height: int, width: int) -> "Grid":
        """Return a part of the grid, which may reach past its edges."""
        west, north = self.west + column * self.pixel_width, self.north - row * self.pixel_height
        size = self.pixel_width, self.pixel_height
        return Grid(self.crs, west, north, *size, height, width, self.rounding)

    def x(self, columns: Floats) -> Floats:
        return self.west + columns * self.pixel_width

    def y(self, rows: Floats) -> Floats:
        return self.north - rows * self.pixel_height

    def columns(self, x: Floats) -> Floats:
        return (x - self.west) / self.pixel_width

    def rows(self, y: Floats) -> Floats:
        return (self.north - y) / self.pixel_height

    def centres(self) -> tuple[Floats, Floats]:
        """Return the x of each column's centre and the y of each row's."""
        return self.x(np.arange(self.width) + 0.5), self.y(np.arange(self.height) + 0.5)

    def sides(self) -> tuple[Floats, Floats]:
        """Return the x of each column's west and east side, and the y of each row's two sides."""
        ends = np.array([[0.0], [1.0]])
        return self.x(np.arange(self.width) + ends), self.y(np.arange(self.height) + ends)

    def turns_from(self, x: float) -> float:
        """Return the multiple of 360 degrees that brings a longitude nearest the grid."""
        if not self.crs.is_geographic:
            return 0.0
        turn = full_turn(self.crs)
        return turn * round((self.west + self.width * self.pixel_width / 2 - x) / turn)

    def offset_of(
        self, other: "Grid", shift: float = 0.0, tolerance: float = SAME_LINE
    ) -> tuple[int, int] | None:
        """Return the row and column where another grid starts, or None if they do not align.

        `shift` is added to the other grid's x, and `tolerance` is in pixels.
        """
        row = (self.north - other.north) / self.pixel_height
        column = (other.west + shift - self.west) / self.pixel_width
        drift = (
            row - round(row),
            column - round(column),
            other.height * (other.pixel_height / self.pixel_height - 1),
            other.width * (other.pixel_width / self.pixel_width - 1),
        )
        return (round(row), round(column)) if max(map(abs, drift)) < tolerance else None

    def locate(self, other: "Grid") -> tuple[int, int] | None:
        """Return the row and column where another grid starts, if only their extents differ."""
        if not same_crs(self.crs, other.crs):
            return None
        tolerance = min(SAME_LINE + self.rounding + other.rounding, MOST_ROUNDING)
        turned = self.offset_of(other, self.turns_from(other.west), tolerance)
        return turned or self.offset_of(other, 0.0, tolerance)
