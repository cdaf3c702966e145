"""Natural gas pipelines."""
