"""The depth of penetration: the distance from the origin to the boundary of a − b, from inside.

A polytope of points of a − b grows towards that boundary. Its nearest facet bounds the depth from below, and pricing
that facet's normal bounds it from above.
"""
