"""TV-Wiener: a TV pilot, and then collaborative filtering of like patches at several scales."""
