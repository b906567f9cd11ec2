"""Evidence for a result: what was removed, and what survives."""
