"""The loops of nonlocal ROF's graph, its iteration and its cuts."""
