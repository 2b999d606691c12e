"""What Gold Standard and BioCarbon both need: eligible land, and the trees measured on it."""
