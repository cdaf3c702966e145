"""Read the rows of Brightway's SQLite files."""
