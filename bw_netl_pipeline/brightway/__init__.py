"""The only code that imports Brightway or peewee, and that tells the two generations apart."""
