"""The open data sets by name, and the keys of a project file under which each may stand."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ers_pipeline.errors import InputError
from ers_pipeline.io.references import FileReference, Files
from ers_pipeline.sources.datasets import forest_loss, terrain, vectors, vegetation
from ers_pipeline.sources.fetcher import Delivery, Fetcher, Order, Source
from ers_pipeline.validation import Key, spelled

# Stands for any indicator under a name of the user's own.
OWN_INDICATOR = "an indicator of your own"


@dataclass(frozen=True)
class Entry:
    """A data set, the function that fetches it, and the keys under which it may stand.

    Its files get `settings` wherever the key accepts them and the user has given none.
    """

    source: Source
    fetch: Callable[[Fetcher, Order], Delivery]
    keys: tuple[str, ...]
    settings: Mapping[str, object] = field(default_factory=dict)
    is_yearly: bool = False


CATALOGUE = {
    entry.source.name: entry
    for entry in (
        Entry(vegetation.CCI, vegetation.cci, ("agb", "agb_se", OWN_INDICATOR), is_yearly=True),
        Entry(
            vegetation.CTREES, vegetation.ctrees, ("agb", "agb_se", OWN_INDICATOR), is_yearly=True
        ),
        Entry(
            vegetation.WORLDCOVER,
            vegetation.worldcover,
            ("land_cover", OWN_INDICATOR),
            {"categorical": True},
        ),
        Entry(terrain.DEM, terrain.copernicus_dem, ("elevation", OWN_INDICATOR)),
        Entry(vegetation.GLAD, vegetation.glad, ("forest_height",)),
        Entry(terrain.SOILGRIDS, terrain.soilgrids, (*terrain.SOIL_KEYS, OWN_INDICATOR)),
        Entry(
            vectors.RESOLVE,
            vectors.resolve,
            ("biome", OWN_INDICATOR),
            {"field": vectors.BIOME_FIELD, "categorical": True},
        ),
        Entry(vectors.OSM, vectors.osm, ("roads",)),
        Entry(vectors.GEOBOUNDARIES, vectors.geoboundaries, ("jurisdiction",)),
        Entry(forest_loss.HANSEN, forest_loss.hansen, ("hansen",)),
        Entry(forest_loss.GFW, forest_loss.gfw_alerts, ("gfw",)),
        Entry(forest_loss.GFW_DIST, forest_loss.gfw_dist_alerts, ("gfw",)),
    )
}
KNOWN_KEYS = {key for entry in CATALOGUE.values() for key in entry.keys} | {"slope"}


def name_of(key: Key) -> str:
    """Return the quantity that a key holds: `agb` for `layers.agb` and `layers.agb[2020]`."""
    return next(part for part in reversed(key) if isinstance(part, str))


def data_set_of(file: FileReference) -> str | None:
    """Return the name of the open data that a reference stands for, if it stands for any."""
    name = (file.remote or "").partition(":")[0]
    return name if name in CATALOGUE else None


def require_fitting(remote: Mapping[Key, Files]) -> None:
    """Refuse a data set under a key that wants another quantity."""
    problems = []
    for key, files in remote.items():
        is_own = "indicators" in key and name_of(key) not in KNOWN_KEYS
        names = filter(None, map(data_set_of, files))
        problems += [
            f"{spelled(key)}: {name} is for {' or '.join(CATALOGUE[name].keys)}. Give a file "
            "here, or the name of other open data."
            for name in names
            if (OWN_INDICATOR if is_own else name_of(key)) not in CATALOGUE[name].keys
        ]
    if problems:
        raise InputError(*problems)
