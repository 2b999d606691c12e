"""Sums of maps over boundaries: exact coverage, ground area, and one pass over each block."""
