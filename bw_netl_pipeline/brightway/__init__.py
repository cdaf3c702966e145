"""The only code that imports Brightway or peewee, and that tells the two generations of Brightway apart."""

# This import comes first because it raises a clear error if bw2data lacks a name that the other files import.
from . import generations  # noqa: F401
