"""Wolfe's minimum-norm-point method on the factored form: compiled in floats, and in rationals."""
