"""The live preview and Apply, which Denoise and Reconstruct share."""
