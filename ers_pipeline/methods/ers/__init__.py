"""ERS M001 v1.1, Quantification Methodology for Terrestrial Forest Restoration."""
