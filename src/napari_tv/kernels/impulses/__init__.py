"""The loops of TV-L1, the nonlocal median and RNLp."""
