"""calculations.xlsx: every figure as a live formula."""
