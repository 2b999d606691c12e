"""The formulas of ERS M001."""
