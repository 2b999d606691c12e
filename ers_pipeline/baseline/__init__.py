"""The dynamic baseline: sub-zones, clusters, candidates, control plots and their balance."""
