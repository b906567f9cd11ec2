"""Reading and writing image files: one file or folder a format."""
