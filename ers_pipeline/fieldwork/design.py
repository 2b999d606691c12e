"""Sampling design: where to lay out plots, and which ones a second team measures again."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry

from ers_pipeline.array_types import Floats
from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork import sampling
from ers_pipeline.fieldwork.plots import Plots
from ers_pipeline.geo.geodesy import M2_PER_HA, WGS84, local_crs, transformer
from ers_pipeline.geo.polygons import move
from ers_pipeline.io.vector.boundary import Boundary, parcels_by

MOST_PLOTS = 100_000

LEAST_REMEASURED, MOST_REMEASURED = 0.1, 0.2
ALLOWED_DIFFERENCE = 0.05


@dataclass(frozen=True)
class Plot:
    """A plot and its value, in the inventory's unit."""

    plot: str
    stratum: str | None
    value: float


@dataclass(frozen=True)
class Recheck:
    """A plot that a second team measured. The difference is a share of the first value."""

    plot: str
    stratum: str | None
    first: float
    second: float
    difference: float | None
    passed: bool


@dataclass(frozen=True)
class Audit:
    """A second team's check of a share of the plots."""

    share: float
    passed: bool
    plots: tuple[Recheck, ...]


@dataclass(frozen=True)
class Location:
    """The centre of a plot to measure, in WGS 84."""

    plot: str
    stratum: str | None
    longitude: float
    latitude: float


class Strata:
    """A site's strata, in an equal-area CRS. Without a field, the site is the one stratum."""

    def __init__(self, site: Boundary, by: str | None) -> None:
        parcels = parcels_by(site, by) if by else {"": site.outline}
        self.name = site.name
        self.crs = local_crs(np.array([site.outline]), site.crs)
        moved = move(np.array(list(parcels.values())), site.crs, self.crs)
        names = [f"{id_:.15g}" if isinstance(id_, float) else str(id_) or None for id_ in parcels]
        self.shapes: dict[str | None, Geometry] = dict(zip(names, moved, strict=True))

    def pilot(self, intensity: float, plot_m2: float) -> dict[str | None, int]:
        """Return each stratum's number of plots in a first sample, whose variance is unknown."""
        return {
            name: sampling.pilot_plots(shape.area / M2_PER_HA, intensity, plot_m2)
            for name, shape in self.shapes.items()
        }

    def locate(self, counts: Mapping[str | None, int], seed: int) -> tuple[Location, ...]:
        """Return that many random plot centres in each stratum."""
        if len(counts) == len(self.shapes) == 1:
            counts = dict(zip(self.shapes, counts.values(), strict=True))
        if counts.keys() != self.shapes.keys():
            raise InputError(
                f"The table's strata ({_listed(counts)}) are not those of {self.name} "
                f"({_listed(self.shapes)}). Name the field that holds them with `by`."
            )
        if sum(counts.values()) > MOST_PLOTS:
            raise InputError(f"That makes over {MOST_PLOTS:,} plots. Lower the `intensity`.")
        random, to_degrees = np.random.default_rng(seed), transformer(self.crs, WGS84)
        return tuple(
            Location(f"{name or 'P'}-{number:03}", name, *to_degrees.transform(x, y))
            for name, shape in self.shapes.items()
            for number, (x, y) in enumerate(_scatter(shape, counts[name], random).tolist(), 1)
        )


def _scatter(shape: Geometry, count: int, random: np.random.Generator) -> Floats:
    """Return uniform random points: each picks a triangle by its area, then a place in it."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shapely.normalize(shape)))
    areas = shapely.area(triangles)
    chosen = random.choice(triangles, count, p=areas / areas.sum())
    corners = shapely.get_coordinates(chosen).reshape(count, 4, 2)[:, :3]
    return np.asarray((random.dirichlet([1, 1, 1], count)[:, :, None] * corners).sum(axis=1))


def _listed(strata: Mapping[str | None, object]) -> str:
    return ", ".join(name or "one, with no name" for name in strata)


def draw_for_audit(plots: Plots, share: float, seed: int) -> tuple[Plot, ...]:
    """Return a random share of the plots, which does not depend on the order of the rows."""
    keys = sorted(plots.values, key=str)
    fewest = sampling.round_up(LEAST_REMEASURED * len(keys))
    most = math.floor(round(MOST_REMEASURED * len(keys), 9))
    count = max(fewest, min(sampling.round_up(share * len(keys)), most))
    chosen = [keys[at] for at in sorted(np.random.default_rng(seed).permutation(len(keys))[:count])]
    return tuple(Plot(plot, stratum, plots.values[stratum, plot]) for stratum, plot in chosen)


def audit(plots: Plots, second: Plots) -> Audit:
    """Compare the plots that a second team measured with their first values."""
    rechecks = []
    for (stratum, plot), value in second.values.items():
        matches = [key for key in plots.values if key[1] == plot and stratum in (None, key[0])]
        if len(matches) != 1:
            raise InputError(
                f"{second.name}: plot {plot} matches {len(matches)} plots of {plots.name}. "
                "Give it the same name and stratum in both."
            )
        first = plots.values[matches[0]]
        size = sampling.relative_margin(abs(value - first), first)
        passed = size is not None and round(size, 9) <= ALLOWED_DIFFERENCE
        difference = size and math.copysign(size, value - first)
        rechecks.append(Recheck(plot, matches[0][0], first, value, difference, passed))
    share = len(rechecks) / len(plots.values)
    passed = share >= LEAST_REMEASURED and all(recheck.passed for recheck in rechecks)
    return Audit(share, passed, tuple(rechecks))


def audit_warnings(found: Audit) -> Iterator[str]:
    """Yield a sentence for each way in which the second team's check failed."""
    if found.share < LEAST_REMEASURED:
        yield f"Only {found.share:.1%} of the plots were measured again. BCR0001 asks for 10%."
    if failed := [recheck.plot for recheck in found.plots if not recheck.passed]:
        yield (
            f"The second measurement differs by over 5% in these plots: {', '.join(failed)}. "
            "BCR0001 §17.5.2 then asks for all plots to be measured again."
        )
