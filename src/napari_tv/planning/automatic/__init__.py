"""The automatic mode: what it chooses, and how that is fitted to a sample."""
