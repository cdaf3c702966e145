"""Check, repair and upgrade the lines of a project."""
