"""Sliders, boxes and plots, and the frame that every dock has."""
