"""Short tables for a terminal."""
