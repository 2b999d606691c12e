"""Comparing providers' biomass maps with a reference."""
