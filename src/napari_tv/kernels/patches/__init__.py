"""The loops of Local TV, NL-means and TV-means."""
