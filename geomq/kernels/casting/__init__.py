"""Rays against convex sets, and against trees of boxes."""
