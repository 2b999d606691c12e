"""Reading boundaries and other vector files."""
