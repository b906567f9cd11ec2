"""Estimates of the noise and of the error, and the search for a strength."""
