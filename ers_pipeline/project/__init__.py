"""The project file: its schema, and reading it."""
