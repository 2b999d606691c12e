"""Telling what kind of reference a file is, and opening it."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
from pyproj import CRS

from ers_pipeline.errors import InputError, blame
from ers_pipeline.io import vector_layers
from ers_pipeline.io.boundary import Boundary
from ers_pipeline.io.geodesy import local_crs
from ers_pipeline.io.references import VectorFile
from ers_pipeline.validation import parse
from ers_pipeline.workflows.compare.field_plots import FieldPlots, plots_in_table, plots_in_vectors
from ers_pipeline.workflows.compare.plot_places import places_of, read_places

TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls")
VECTORS = (*vector_layers.SUFFIXES, ".kmz", ".zip")


def plot_crs(site: Boundary) -> CRS:
    return local_crs(np.array([site.outline]), site.crs)


def read_field_plots(reference: object, plots: object, site: Boundary) -> FieldPlots | None:
    """None if the reference is a map."""
    keys: Mapping[str, Any] = reference if isinstance(reference, Mapping) else {"path": reference}
    suffix, crs = PurePath(str(keys.get("path")).strip()).suffix.lower(), plot_crs(site)
    if plots is not None and suffix not in TABLES:
        raise InputError(
            "plots: it places the plots of a table, and the reference is none. Omit it."
        )
    if suffix in VECTORS:
        with blame("reference"):
            return plots_in_vectors(keys, crs)
    if suffix not in TABLES:
        return None
    with blame("plots"):
        outlines = None if plots is None else read_places(parse(VectorFile, plots), {}, crs)
    with blame("reference"):
        return plots_in_table(keys, crs, outlines, places_of(site, {}, crs))
