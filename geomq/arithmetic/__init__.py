"""Exact numbers, directed rounding and the compiler settings."""
