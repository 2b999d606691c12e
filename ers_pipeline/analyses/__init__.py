"""Analyses beside a run: alerts, placebos, inventories and comparisons of providers."""
