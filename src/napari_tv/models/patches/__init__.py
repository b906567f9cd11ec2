"""Filters that look at a window round each pixel: Local TV, NL-means and TV-means."""
