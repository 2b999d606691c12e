"""Grids, geodesy and polygon repair. Nothing here opens a file."""
