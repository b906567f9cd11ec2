"""From a description of an image, and what was asked, to its plan."""
