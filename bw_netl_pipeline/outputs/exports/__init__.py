"""Files for colleagues and other programs."""
