"""BioCarbon Standard's methodology BCR0001 v5.0."""
