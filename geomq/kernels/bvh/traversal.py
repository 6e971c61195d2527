"""The depth-first traversal of one tree, or of a pair, that every search is a specialization of.

The traversal knows only the trees' links. What a node or a cell is, a search says in its tests, which are `@jit`
functions and are compiled into the loop. Each gets the search's `query`: any value, mostly a named tuple.

`node_test(query, a, b) -> bound`
    A lower bound on the cost of anything under node a, or under the pair of nodes a and b. The cost is the search's
    own: a distance, a time along a ray. Nodes whose bound exceeds the cutoff are pruned, so a NaN prunes nothing.
    A test that says only yes or no gives 0 or inf, against a cutoff of 0.
`leaf_test(query, entry, in_a, in_b, cutoff, state) -> (cutoff, state)`
    Deals with the cells of a leaf, or of a pair of leaves; `in_a` and `in_b` are their links. It may lower the cutoff
    and never raises it. A cutoff of STOP ends the traversal. The state is what the search has found so far, and keeps
    its type.
`splits_a(query, a, b) -> bool`
    Which of two inner nodes to descend into. Without it, both are split at once.
`is_spent(query) -> bool`
    Asked before each step. True ends the traversal, with a cutoff of STOP.

With one tree, b is always ROOT. The result is

`traverse(links_a, links_b, query, cutoff, state) -> (cutoff, state)`
    It gives the leaf test, once each, all the leaves that are not pruned, by their own bound or an ancestor's. With
    one tree, `links_b` is not read.

It allocates nothing, and its order depends on the arguments alone.
"""

import math
from typing import Any, Literal, NamedTuple

from geomq.kernels.bvh.aabb_tree import ROOT, Link, link_of
from geomq.kernels.wide_tree import DEPTH
from geomq.runtime.jit import jit
from geomq.runtime.lanes import room
from geomq.runtime.pointers import Pointer


class Entry(NamedTuple):
    """A node of each tree, waiting on the stack."""

    a: int
    b: int
    bound: float


STOP = -math.inf
# A step takes one entry and leaves up to four, a level down in both trees, or two, a level down in one.
_STACK = 3 * DEPTH + 2


def traversal(
    node_test: Any,
    leaf_test: Any,
    trees: Literal["one", "pair", "self"] = "one",
    *,
    nearest_first: bool = False,
    splits_a: Any = None,
    is_spent: Any = None,
) -> Any:
    """The compiled traversal with these tests.

    "self" pairs a tree with itself. Two leaves then come in one order only, and each leaf comes with itself.

    With `nearest_first`, siblings are tested together and the one of least bound is entered first, which suits a cutoff
    that falls. The root is then not tested. Otherwise, and among equal bounds, the last sibling is first.
    """
    is_pair, is_self, may_give_up = trees != "one", trees == "self", is_spent is not None
    splits_one = trees == "pair" and splits_a is not None

    @jit
    def traverse(links_a: Pointer, links_b: Pointer, query: Any, cutoff: float, state: Any) -> tuple[float, Any]:
        root = Entry(ROOT, ROOT, -math.inf)
        stack, waiting = room(root, _STACK), 1
        stack[0] = root
        while waiting:
            if may_give_up:  # noqa: SIM102 (numba drops only a whole `if` from a variant)
                if is_spent(query):
                    return STOP, state
            waiting -= 1
            a, b, bound = stack[waiting]
            if not nearest_first:
                bound = node_test(query, a, b)
            if bound > cutoff:
                continue
            in_a, in_b = link_of(links_a, a), link_of(links_b, b) if is_pair else Link(0, 1)
            if in_a.size and in_b.size:
                cutoff, state = leaf_test(query, Entry(a, b, bound), in_a, in_b, cutoff, state)
                if cutoff == STOP:
                    break
                continue
            opens_a, opens_b = not in_a.size, not in_b.size
            if splits_one:  # noqa: SIM102
                if opens_a and opens_b:
                    opens_a = splits_a(query, a, b)
                    opens_b = not opens_a
            first_a, first_b, eldest = in_a.first if opens_a else a, in_b.first if opens_b else b, waiting
            for child_a in range(first_a, first_a + 1 + opens_a):
                for child_b in range(child_a if is_self and a == b else first_b, first_b + 1 + opens_b):
                    at, bound = waiting, -math.inf
                    if nearest_first:
                        bound = node_test(query, child_a, child_b)
                        while at > eldest and stack[at - 1].bound < bound:
                            stack[at] = stack[at - 1]
                            at -= 1
                    stack[at] = Entry(child_a, child_b, bound)
                    waiting += 1
        return cutoff, state

    return traverse
