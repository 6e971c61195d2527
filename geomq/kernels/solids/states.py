"""The numbers that these kernels and their callers share."""

# How a cell of a closed surface lies to its solid's boundary.
UNSEEN = 0  # not worked out, or beyond compiled code
BARE = 1  # no other cell crosses it, and all of it is on the boundary
SCORED = 2  # others cut it into pieces, which are all on the boundary
CUT = 3  # only some of its pieces are
HIDDEN = 4  # it has the inside on both sides throughout
NO_AREA = 5

# What the screen is asked. The first two are answered by MEET for yes and APART for no. The third lists cells.
MEETS, HOLDS, NEAR = range(3)
# The verdict on a set that needs more cells, or more room, than it was allowed.
CROWDED = 7
