"""Checks of Brightway's own lists and arrays, which other programs can leave out of date."""
