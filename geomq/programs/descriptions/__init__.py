"""How a convex set states itself, as exact blocks and as rows of floats."""
