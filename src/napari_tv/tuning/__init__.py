"""Estimates of error, the search for a strength, and the automatic mode."""
