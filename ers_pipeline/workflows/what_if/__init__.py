"""ERS M001's units under other parameters."""
