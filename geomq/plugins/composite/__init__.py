"""Queries on meshes, compounds and mixed batches, put together from those of their pieces."""
