"""report.html: one file that loads nothing, runs no script, and prints well."""
