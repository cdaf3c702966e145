"""Read a table: its cells, its columns and the values of its rows."""
