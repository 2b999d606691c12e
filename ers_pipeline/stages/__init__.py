"""From a boundary and maps to a stock: in one pass, or stage by stage as lazy arrays."""
