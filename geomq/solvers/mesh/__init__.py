"""Searches over a tree of cells: triangles, or segments and points written as flat triangles."""
