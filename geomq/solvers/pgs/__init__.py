"""Projected Gauss–Seidel, alone and with subspace minimization, for symmetric problems with only bounds.

Source: Morales, Nocedal and Smelyanskiy, "An Algorithm for the Fast Solution of Symmetric Linear Complementarity
Problems".
"""
