"""The viewer as the docks see it: layers, geometry, workers and shared settings."""
