"""Gold Standard A/R: a project in, its units out."""
