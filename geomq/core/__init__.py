"""Hook specifications, the registry, the entry points and their results."""
