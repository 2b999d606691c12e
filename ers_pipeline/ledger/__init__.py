"""A project's recorded cycles, in plain files: adding to them, and auditing them."""
