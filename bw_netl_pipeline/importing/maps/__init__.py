"""Read a map: its features, and their routes on the globe."""
