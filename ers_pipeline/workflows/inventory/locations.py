"""Where to measure: plot centres drawn at random in each stratum."""

from collections.abc import Mapping

import numpy as np
import shapely
from shapely import Geometry

from ers_pipeline.errors import InputError
from ers_pipeline.io.arrays import Floats
from ers_pipeline.io.boundary import Boundary, parcels_by
from ers_pipeline.io.geodesy import M2_PER_HA, WGS84, local_crs, transformer
from ers_pipeline.io.polygons import move
from ers_pipeline.methods.inventory.sampling import pilot_plots
from ers_pipeline.workflows.inventory.result import Location

MOST_PLOTS = 100_000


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
        """The plots of a first sample, when nothing is known of the variance."""
        return {
            name: pilot_plots(shape.area / M2_PER_HA, intensity, plot_m2)
            for name, shape in self.shapes.items()
        }

    def locate(self, counts: Mapping[str | None, int], seed: int) -> tuple[Location, ...]:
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
    """Points with the same chance everywhere: a triangle by its area, then a place in it."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shapely.normalize(shape)))
    areas = shapely.area(triangles)
    chosen = random.choice(triangles, count, p=areas / areas.sum())
    corners = shapely.get_coordinates(chosen).reshape(count, 4, 2)[:, :3]
    return np.asarray((random.dirichlet([1, 1, 1], count)[:, :, None] * corners).sum(axis=1))


def _listed(strata: Mapping[str | None, object]) -> str:
    return ", ".join(name or "one, with no name" for name in strata)
