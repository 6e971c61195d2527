"""Backends. They solve programs and know no shapes."""
