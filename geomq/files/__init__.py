"""Shapes, points and programs from files, and shapes to files."""

from geomq.files.loading import load
from geomq.files.shape_json import save

__all__ = ["load", "save"]
