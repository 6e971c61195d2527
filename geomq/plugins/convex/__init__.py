"""Queries between two convex shapes."""
