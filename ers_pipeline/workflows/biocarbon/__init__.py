"""BioCarbon BCR0001: a project in, its units out."""
