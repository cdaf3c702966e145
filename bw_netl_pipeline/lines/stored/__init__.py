"""A line as the project holds it, read only."""
