"""The canvas, colours and marks that the page's maps are drawn with.

Classes differ in lightness as well as in hue, and no scale runs from red to green.
"""

import math
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image
from pyproj import CRS
from shapely import Geometry

from ers_pipeline.array_types import Floats
from ers_pipeline.geo.geodesy import WGS84, transformer
from ers_pipeline.geo.grid import Grid

Rgb = tuple[int, int, int]

# In the order of `stages.kernels.LAYERS`.
COVER = {
    "Woody": "#0b5345",
    "Shrubland": "#5aae8c",
    "Grassland": "#f1e7a8",
    "Bare or crop": "#c9821f",
    "Non-forestable": "#4a6fc3",
    "Gap, filled": "#cdbcff",
}
MASK = {"Not woody": COVER["Grassland"], "Woody": COVER["Woody"]}
# ColorBrewer's YlGnBu and BrBG.
AMOUNT = ("#ffffd9", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84")
CHANGE = ("#8c510a", "#d8b365", "#f6e8c3", "#f5f5f5", "#c7eae5", "#5ab4ac", "#01665e")

WIDTH, HEIGHT = 600, 480
MARGIN, FOOT = 16, 26  # the foot is for the scale bar
FINEST = 0.3  # of a dot on the page
IN_SCALE = 99  # per cent of the values lie below the upper end of a colour scale
FINEST_STEP = 0.001
MOST_VERTICES = 40_000


def rgb(colour: str) -> Rgb:
    """Return a colour's red, green and blue.

    >>> rgb("#ff8000")
    (255, 128, 0)
    """
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue


def ramp(stops: Sequence[str], steps: int) -> list[str]:
    """Return colours at even steps along a scale.

    >>> ramp(["#000000", "#0000fe"], 3)
    ['#000000', '#00007f', '#0000fe']
    """
    at, known = np.linspace(0, len(stops) - 1, steps), np.array([*map(rgb, stops)])
    channels = [np.interp(at, range(len(stops)), channel) for channel in known.T]
    return [f"#{bytes(colour).hex()}" for colour in np.rint(channels).astype(int).T.tolist()]


@dataclass(frozen=True)
class Canvas:
    """A grid with one pixel for each dot of the map, in an equal-area CRS with north up."""

    grid: Grid

    @classmethod
    def around(cls, shapes: Sequence[Geometry], crs: CRS) -> "Canvas":
        west, south, east, north = shapely.total_bounds(shapes).tolist()
        room = WIDTH - 2 * MARGIN, HEIGHT - 2 * MARGIN - FOOT
        dot_m = max((east - west) / room[0], (north - south) / room[1])
        left, top = (west + east - WIDTH * dot_m) / 2, (south + north + (HEIGHT - FOOT) * dot_m) / 2
        return cls(Grid(crs, left, top, dot_m, dot_m, HEIGHT, WIDTH))

    @property
    def dot_m(self) -> float:
        return self.grid.pixel_width

    @cached_property
    def centres(self) -> tuple[Floats, Floats]:
        """The x and the y of every dot, row by row."""
        x, y = np.meshgrid(*self.grid.centres())
        return x.ravel(), y.ravel()

    @property
    def centre_in_degrees(self) -> tuple[float, float]:
        """The longitude and the latitude of the centre."""
        x, y = shapely.box(*self.grid.bounds).centroid.coords[0]
        return transformer(self.grid.crs, WGS84).transform(x, y)

    @property
    def place(self) -> str:
        """The centre, as a reader would write it."""
        east, north = self.centre_in_degrees
        return f"{abs(north):.3f}° {'NS'[north < 0]}, {abs(east):.3f}° {'EW'[east < 0]}"

    @property
    def scale_bar(self) -> tuple[float, str]:
        """The scale bar's length in dots, and its label."""
        length_m = round_down(self.dot_m * WIDTH / 4)
        label = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
        return round(length_m / self.dot_m, 1), label

    def shown(self, shape: Geometry) -> Geometry:
        frame = shapely.box(*self.grid.bounds)
        return shape if frame.contains(shape.envelope) else shape & frame

    def path(self, shape: Geometry) -> str:
        """Return SVG path data for polygons. A part too small to have a shape becomes a dot."""
        parts = shapely.get_parts(self.shown(shape))
        parts = shapely.transform(parts[shapely.area(parts) > 0], self._to_dots)
        detail = FINEST
        while True:
            drawn = shapely.simplify(parts, detail, preserve_topology=False)
            if shapely.get_num_coordinates(drawn).sum() <= MOST_VERTICES:
                break
            detail *= 2
        rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(drawn)))
        outlines = ("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in r[:-1]) + "Z" for r in rings)
        vanished = shapely.centroid(parts[shapely.is_empty(drawn)])
        return "".join(outlines) + _dots(shapely.get_coordinates(vanished))

    def line(self, points: Floats) -> str:
        """Return SVG path data for a line. Where it leaves the canvas, it runs along outside."""
        dots = self._to_dots(points).clip(-MARGIN, [WIDTH + MARGIN, HEIGHT + MARGIN])
        if len(dots) < 2:
            return ""
        drawn = shapely.linestrings(dots).simplify(FINEST, preserve_topology=False)
        return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in shapely.get_coordinates(drawn))

    def dots(self, points: Floats) -> str:
        """Return SVG path data for points, each given by its x and y."""
        return _dots(self._to_dots(points))

    def _to_dots(self, points: Floats) -> Floats:
        return np.column_stack([self.grid.columns(points[:, 0]), self.grid.rows(points[:, 1])])


def png(codes: NDArray[Any], colours: Sequence[str]) -> str:
    """Return a picture of the canvas as a data URL. A code with no colour is transparent."""
    codes = np.where((codes >= 0) & (codes < len(colours)), codes, len(colours))
    image, file = Image.fromarray(codes.astype(np.uint8).reshape(HEIGHT, WIDTH)), BytesIO()
    image.putpalette([channel for colour in (*colours, "#ffffff") for channel in rgb(colour)])
    image.save(file, "png", transparency=len(colours))
    return f"data:image/png;base64,{b64encode(file.getvalue()).decode()}"


def round_down(size: float) -> float:
    """Return a size rounded down to 1, 2 or 5 times a power of ten.

    >>> round_down(470), round_down(0.07), round_down(1000)
    (200.0, 0.05, 1000.0)
    """
    power = 10.0 ** math.floor(math.log10(size))
    return max((step * power for step in (2, 5) if step * power <= size), default=power)


def round_range(pictures: list[Floats]) -> tuple[float, float]:
    """Return round ends for a colour scale, which a few outliers do not stretch."""
    values = np.concatenate([np.empty(0), *pictures])
    values = values[~np.isnan(values)]
    low, high = np.percentile(values, [100 - IN_SCALE, IN_SCALE]) if len(values) else (0, 0)
    step = round_down(max(FINEST_STEP, (high - low or 1.0) / 5))
    return step * math.floor(low / step), step * (math.floor(high / step) + 1)


def _dots(points: Floats) -> str:
    """Return SVG path data for dots. Each has some length, or PDF readers would drop it."""
    return "".join(f"M{x},{y}h.1" for x, y in np.unique(np.rint(points).astype(int), axis=0))


@dataclass(frozen=True)
class Mark:
    """An entry of the legend, and the shapes that it stands for. `style` is a CSS class.

    A mark with no label is drawn, and left out of the legend.
    """

    label: str
    style: str
    path: str = ""
    colour: str | None = None
    size: float | None = None  # of its dots


@dataclass(frozen=True)
class Scale:
    colours: Sequence[str]
    labels: Sequence[str]
    unit: str


@dataclass(frozen=True)
class Map:
    """A map of marks, or of a picture that is shown inside the site. `style` is a CSS class."""

    title: str
    canvas: Canvas
    marks: Sequence[Mark] = ()
    picture: str | None = None
    scale: Scale | None = None
    note: str = ""
    style: str = ""
