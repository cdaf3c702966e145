"""The only code that imports Brightway or peewee, and that tells the two generations apart."""

# It refuses a bw2data that lacks what the other files import.
from . import generations  # noqa: F401
