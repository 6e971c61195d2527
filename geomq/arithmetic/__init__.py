"""Numbers: a caller's arrays, rationals, Q(√d), long integers, pairs of floats, and exact linear solves."""
