"""The numbers that these kernels and their callers share."""

# How a cell of a closed surface lies to its solid's boundary.
UNSEEN = 0  # not worked out, or beyond compiled code
BARE = 1  # no other cell crosses it, and all of it is on the boundary
CUT = 2  # others cut it into pieces, and some of those are
HIDDEN = 3  # it has the inside on both sides throughout
NO_AREA = 4

# What the screen is asked. The first two are answered by MEET for yes and APART for no. The third lists cells.
MEETS, HOLDS, NEAR = range(3)
# The verdict on a set that needs more cells, or more room, than it was allowed.
CROWDED = 7
