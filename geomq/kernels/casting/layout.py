"""Where things stand in a tape and in what its kernel writes. Python reads this without importing the compiler.

A tape is a list of sums and products, which gives the constraints that a convex set puts on the t of a ray.
"""

# A node of a tape: its operation, two operands, and where its register starts. The operands of a load are a table and
# a column, and the first of a constant is its value. Any other's are earlier nodes.
OPERATION, LEFT, RIGHT, REGISTER, NODE = range(5)
LOAD, CONSTANT, ADD, SUBTRACT, MULTIPLY = range(5)
# A register holds the values for a block of rays, and then bounds on their errors.
BLOCK = 32

# A table: the address of its floats; their number in a row, or 0 if one row serves all rays; and the address of each
# ray's row, or 0 for its own. If the floats are rounded: the address of the long numbers, and the words in each.
VALUES, WIDTH, ROWS, LONGS, WORDS, TABLE = range(6)

# A constraint: its kind, whether it ends a piece, and nodes. They are a, b and c of a·t² + 2b·t + c ≤ 0, or of
# b·t + c ≤ 0 if it is not a quadric; b² − a·c; a number that is positive if a line with a < 0 is inside for large t;
# and then the d entries of each of G and H, where G + t·H is the outward normal. A set is a union of pieces.
KIND, IS_LAST, A, B, C, SPREAD, SIDE, GRADIENT = range(8)
# An equation holds with b·t + c = 0. A slab is a quadric that is two parallel planes.
LINEAR, EQUATION, SLAB, QUADRIC = range(4)

# What a ray's range holds of a set: any point; and whether the line passes through the interior, enters it before
# the range, and leaves it after.
MEETS, THROUGH, BEFORE, AFTER = 1, 2, 4, 8

# The exact record of a ray's span: where its two roots start in the pool, and then its cones at the start, along it
# and at the end, and where those end. A cone is a run of sides, each a word for its form and then an outward normal.
START_ROOT, END_ROOT, START_CONE, ALONG_CONE, END_CONE, RECORD = 0, 1, 2, 3, 4, 6
FLAT, THIN, CURVED, GUESSED = range(4)

# A node of a tree of boxes, in floats: the largest size of a coordinate in it, the sum of its sides, and a bit for each
# child that it has. Then the children, each a node's number or the complement of a part's. Then, for each axis, the
# children's lower ends and their upper ends.
FAN = 8
MAGNITUDE, EXTENT, USED, CHILDREN, SIDES = 0, 1, 2, 8, 16
