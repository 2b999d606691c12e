"""What Gold Standard and BioCarbon share: planted land, its eligibility and its trees."""
