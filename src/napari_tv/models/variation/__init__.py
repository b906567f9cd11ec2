"""Total variation on the pixel grid: ROF and semi-local TV."""
