"""Boundaries and rasters as people save them, turned into clean values."""
