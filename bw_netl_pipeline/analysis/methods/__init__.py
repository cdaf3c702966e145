"""The choice of impact assessment methods."""
