"""The entry points for programs, complementarity problems and polynomial systems."""
