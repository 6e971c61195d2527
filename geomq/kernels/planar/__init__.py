"""Outlines in the plane: many polygons, lines and points in flat arrays, and their pairs."""
