"""Providers' biomass maps against a reference map or field plots: ERS M001 Appendix 1."""
