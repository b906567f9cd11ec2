"""The program's version, which every recipe and written file records."""

__version__ = "0.3.0"
