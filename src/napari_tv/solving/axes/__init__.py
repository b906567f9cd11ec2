"""What each axis of an image is, and the boxes and windows that are cut along them."""
