"""Tables, charts, maps, formulas and GIS files. Nothing here knows a standard."""
