"""Open data sets and rasters by URL: where they are, and a local cache of the parts in use."""
