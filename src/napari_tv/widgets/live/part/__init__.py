"""Applying to a part of a layer: this frame, a range of frames, or a rectangle."""
