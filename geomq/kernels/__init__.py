"""Compiled geometry. Kernels read packed rows, and know no shapes."""
