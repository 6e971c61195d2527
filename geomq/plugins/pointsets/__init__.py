"""Queries on sets of points."""
