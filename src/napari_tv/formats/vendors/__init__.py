"""The formats of microscopes and scanners, each through a library from the `formats` extra."""
