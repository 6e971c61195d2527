"""Immutable shapes and their descriptions."""
