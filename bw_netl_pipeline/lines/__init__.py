"""Pipelines in a project: as it holds them, how they are changed, and the `Line` that users hold."""
