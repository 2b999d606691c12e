"""Running and checking a project under all of its standards."""
