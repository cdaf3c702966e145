"""Tables into rows, and rows into lines."""
