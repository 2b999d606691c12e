"""Verification cycles under ERS M001."""
