"""The Scale space dock."""
