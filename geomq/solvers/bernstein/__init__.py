"""Real roots of polynomial systems, by linear programs on the Bernstein polytope.

Source: Fünfzig, Michelucci and Foufou, "Nonlinear Systems Solver in Floating-Point Arithmetic using LP Reduction".
The rounding errors are bounded in docs/polynomials.md.
"""
