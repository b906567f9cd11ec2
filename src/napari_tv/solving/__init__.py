"""From an array of any shape and dtype to a `Result`: axes, automatic values, the one loop."""
