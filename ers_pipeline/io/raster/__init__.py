"""Reading rasters: GeoTIFF, VRT, NetCDF and Zarr."""
