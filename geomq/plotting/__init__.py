"""Pictures of shapes, point sets and results. matplotlib is imported on first use."""

from geomq.plotting.figure import plot

__all__ = ["plot"]
