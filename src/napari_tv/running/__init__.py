"""From a plan to its result: whole, in tiles or lazily."""
