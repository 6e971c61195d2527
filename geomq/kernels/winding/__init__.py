"""The generalized winding number of an open mesh, with bounds, and the inside that it gives."""
