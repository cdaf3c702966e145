"""Tables and maps into one kind of row, and rows into lines and a network."""
