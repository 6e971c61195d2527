"""Rays cast at any shape."""
