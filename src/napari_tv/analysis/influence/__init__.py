"""How far one pixel reaches in a result."""
