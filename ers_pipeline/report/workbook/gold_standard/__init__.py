"""The formulas of Gold Standard A/R. Their numbers are those of version 2.1."""
