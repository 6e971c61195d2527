"""Lemke's method, for complementarity problems and for convex programs through their optimality conditions.

Source: Eberly, "Convex Quadratic Programming".
"""
