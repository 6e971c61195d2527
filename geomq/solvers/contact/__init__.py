"""Frictional contact between rigid bodies, by Lemke's method.

Source: Lloyd, "Fast Implementation of Lemke's Algorithm for Rigid Body Contact Simulation".
"""
