"""Total variation on a graph: nonlocal ROF, and graph cuts."""
