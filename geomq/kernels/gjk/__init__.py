"""Wolfe's minimum-norm-point method in floats, which in up to three dimensions is GJK."""
