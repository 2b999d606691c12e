"""Field inventories: tables of plots and trees, allometry and sampling design."""
