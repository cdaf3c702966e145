"""Read a target's foreground, evaluate its formulas for many scenarios, and score them on a background."""
