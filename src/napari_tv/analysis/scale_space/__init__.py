"""An image played through all strengths."""
