"""Changing lines, all or nothing."""
