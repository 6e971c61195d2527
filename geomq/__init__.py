"""Geometric queries, fast and proven."""
