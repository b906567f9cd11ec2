"""Tools that show what a model does: influence maps, scale spaces and comparisons."""
