"""CO2 pipelines."""
