"""A result's rasters and vector layers, for a GIS."""
