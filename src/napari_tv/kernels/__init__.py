"""Numba loops over contiguous arrays, and the threads that run them."""
