"""Models for impulse noise: TV-L1, the nonlocal median and RNLp."""
