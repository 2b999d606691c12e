"""The open data sets that a project may name, and where their providers keep them."""
