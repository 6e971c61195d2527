"""Rays against shapes of cells, and the inside tests that count their crossings."""
