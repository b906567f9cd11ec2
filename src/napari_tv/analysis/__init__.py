"""Tools that are built on any model."""
