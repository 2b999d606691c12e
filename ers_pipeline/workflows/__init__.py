"""Whole jobs: a project goes in, and a result comes out."""
