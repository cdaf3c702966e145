"""Turn a table's rows into lines, and join those into a network."""
