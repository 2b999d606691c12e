"""Carbon stocks and units under ERS M001, from a boundary and satellite biomass maps.

`__init__.pyi` lists the whole public API. Each name is imported on first use, because the
geospatial libraries take seconds to load.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
