"""Field plots: from trees to biomass, and from a sample to a mean and its margin."""
