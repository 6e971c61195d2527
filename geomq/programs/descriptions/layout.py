"""Where things stand in the rows that compiled code reads, and in the records that it writes."""

# A row is one convex set: this header, an anchor point, the vertices, the generators, and then each
# unbounded direction followed by 1 if it is a line and 0 if it is a ray. The set is
#     anchor + hull(vertices) + Σ [−1, 1]·generator + unbounded directions + ball(radius).
SIZE = 0  # at least the 1-norm of every sum that packing or pricing forms from the anchor
DIAMETER = 1  # at most the diameter; zero if unbounded
RADIUS = 2
VERTICES = 3
GENERATORS = 4
UNBOUNDED = 5
# Where the curved part starts, or 0. It is the rows of a matrix M, 1 over their size, and the radius of a ball that
# M·(unit ball) holds. The first vertex then stands for itself plus M·(unit ball).
CURVED = 6
LISTED = 7  # how many vertices are listed elsewhere, or 0
HEADER = 8
FIRST_VERTEX = HEADER + 3  # in up to three dimensions

# A frame is a pose: the rows of [R | t], padded to three dimensions.
FRAME = 12
# How far RᵀR may be from the identity. Six typed digits leave up to √d·1e-6.
SKEW = 2e-5
# A matrix that was inverted in floats has a last row that is off by a few roundings.
PERSPECTIVE = 1e-12

# A bounded hull of more vertices, in up to three dimensions, goes to kernels as a short row. In the room of six
# vertices, that has the first one, a frame that takes the listed ones to the anchor, and the address of an entry.
MOST_IN_PLACE = 24
LISTED_SLOTS, LISTED_FRAME, LISTED_ENTRY = 6, FIRST_VERTEX + 3, FIRST_VERTEX + 3 + FRAME
# An entry is integers: the addresses of the vertices and of their direction table or 0, and the scans made without one.
OF_VERTICES, OF_TABLE, OF_SCANS, ENTRY_LENGTH = range(4)
# A table costs about as much as so many scans.
SCANS_FOR_TABLE = 1000

# In place of a count of unbounded directions. The normal then stands in for the anchor, and the offset follows.
PLANE = -1
HALF_SPACE = -2

# A record is one answer: these numbers, then point_a, point_b and the normal.
DISTANCE = 0
LOWER = 1
UPPER = 2
POINTS = 3
# In up to three dimensions: where those vectors start, and the record's length.
POINT_A, POINT_B, NORMAL, RECORD = range(POINTS, POINTS + 12, 3)

# The verdict that comes with a record.
APART = 0  # further apart than the margin
MEET = 1  # within the margin
UNDECIDED = 2  # the bounds hold, but include the margin
FAILED = 3  # the record says nothing
GUESSED = 4  # the bounds include the margin and nothing exact can tell, so the sets are taken to meet
SPENT = 6  # the bounds hold, but the polytope ran out of room before they were close enough
DEEP = 5  # within a kernel: the cores may overlap, and the record holds their points and an upper bound

# A support function that works in floats is taken to be right within this share of its set's largest coordinate.
USERS_ROUNDING = 2.0**-49


def padded(dim: int) -> int:
    """The length of a vector in rows and records. Lines and planes are padded, to share the 3D kernel."""
    return max(dim, 3)
