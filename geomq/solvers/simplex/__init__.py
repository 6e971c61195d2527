"""An exact simplex method for convex quadratic and linear programs, on an integral LU factorization."""
