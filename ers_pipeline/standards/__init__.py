"""The standards under which units are calculated."""
