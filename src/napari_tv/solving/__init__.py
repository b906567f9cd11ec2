"""From an array of any shape and dtype to a `Solution`: the request, the one loop, tiles."""
