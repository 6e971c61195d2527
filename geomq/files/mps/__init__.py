"""Linear and quadratic programs from MPS and QPS files, with every decimal exact."""

from geomq.files.mps.program import NamedProgram, read_mps

__all__ = ["NamedProgram", "read_mps"]
