"""Several models on one image, with their scores."""
