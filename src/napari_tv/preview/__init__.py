"""Solving only what is on screen."""
