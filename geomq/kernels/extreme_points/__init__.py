"""The extreme points of a set, without its hull, after Dulá and Helgason.

Each point is tested against the extreme points known so far. If it lies outside their hull, the separating direction
leads to a new extreme point. So the tests stay as small as the output.
"""
