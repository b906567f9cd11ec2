"""What the noise of an image is like, and making it even."""
