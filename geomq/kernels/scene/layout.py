"""Where things stand in a scene's arrays. Python reads this without importing the compiler.

A shape of a scene enters by its members: itself, or the parts of a compound.
"""

# A shape's state. First, the limits on a pose that compiled code takes: on its skew, on the error of its last row, and
# on its shift. Then how often the shape has moved, whether it stands at the homogeneous matrix that follows, and that.
MOST_SKEW, MOST_TILT, MOST_SHIFT, MOVES, IS_POSED, MATRIX = range(6)
STATE = MATRIX + 16

# A member: its shape's number, its kind, where its row starts, and the floats in that row and in all that it keeps.
# Then the floats that one step of a search reads, and its shape's moves when it was last placed.
MEMBER = 7
OWNER, KIND, START, LENGTH, EXTENT, COST, PLACED = range(MEMBER)

# The kinds. The first three have a row. The others have a box in its place. The last, and planes, stay out of the tree.
TREE, PLANE, CONVEX, BOXED, ENDLESS = range(5)

# What a member keeps before its row: the weights of the allowances for a pose's rounding and for its skew, a bound on
# its coordinates or zero if no pose applies, and whether it has a matrix. That follows the row, and then its source.
PREFIX = 4
ROUNDING, STIFFNESS, MAGNITUDE, HAS_MATRIX = range(-PREFIX, 0)

# A tree's row is its pose row, and then integers: its rule for the inside, and the addresses of its arrays.
RULE, ARRAYS = 19, 20

# Boxes are drawn in to this, which only narrows gaps.
HUGE = 2.0**1000
