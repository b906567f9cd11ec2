"""Image files, and running a recipe over files and lazy arrays."""
