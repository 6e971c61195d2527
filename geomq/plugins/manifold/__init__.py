"""Contact manifolds: the points, normals and depths at which shapes rest on each other."""
