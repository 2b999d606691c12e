"""Reading the features of a vector file that need not be a boundary: exclusions, roads, classes."""

from ers_pipeline.io.files import require_local
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.vector_layers import SUFFIXES, Bounds, Features, read_layers, readable
from ers_pipeline.io.wdpa import is_wdpa, protected_land, read_download

__all__ = ["SUFFIXES", "read_features"]


def read_features(file: VectorFile, near: Bounds | None = None) -> list[Features]:
    """Each layer's rows. Those of the WDPA become the polygons of the land that is protected.

    Rows that lie wholly outside `near` may be left out, which spares reading a whole country.
    """
    require_local(file)
    with readable(file.path):
        layers = read_download(file, near) or read_layers(file)
    return [protected_land(layer, file.path.name) if is_wdpa(layer) else layer for layer in layers]
