"""ERS M001 v1.1, the Ecosystem Restoration Standard's methodology."""
