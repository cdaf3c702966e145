"""The vocabulary of parameters, formulas and units. It knows no pipeline."""
