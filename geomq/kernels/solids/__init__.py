"""Convex shapes in a solid of cells, and which parts of its cells are its boundary."""
