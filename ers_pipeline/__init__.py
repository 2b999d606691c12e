"""Carbon stocks and units under ERS M001, from a boundary and satellite biomass maps."""

__version__ = "0.1.0"
