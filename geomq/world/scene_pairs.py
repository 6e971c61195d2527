"""The pairs of shapes, of one scene or of two, that meet or are nearest.

A pair is known by its key: the first shape's number times the count of the second scene, plus the second's number.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, rational
from geomq.core.dispatch import is_built_in
from geomq.core.distance_programs import Question
from geomq.core.options import TOLERANCE
from geomq.core.queries import query
from geomq.core.registry import REGISTRY
from geomq.errors import PluginError, UnsupportedQueryError
from geomq.kernels.goal import ANY_WIDTH, Goal
from geomq.kernels.scene.layout import OWNER
from geomq.programs.descriptions.layout import FAILED
from geomq.world.scene_contacts import meets
from geomq.world.scene_index import Index, kernels

NO_KEYS, _SOME_KEY = np.empty(0, dtype=np.int64), np.zeros(1, dtype=np.int64)
_TOUCHING, _MEASURING = Goal(math.inf), Goal(ANY_WIDTH, precision=TOLERANCE / 2)
# Against so few shapes, a scene needs no tree.
_FEW = 4


def meeting(a: Index, b: Index | None, margin: Any, ignored: Array = NO_KEYS, stops: bool = False) -> Array:
    """The sorted keys of the pairs that `intersects`. If it `stops`, only whether there are any is told."""
    goal, other = Question(margin=rational(margin)).goal() if margin > 0 else _TOUCHING, b or a
    has_trees = b is None or min(len(a.entries), len(b.entries)) > _FEW
    first = a.side(has_trees)
    second = first if b is None else b.side(has_trees)
    pairs = kernels().broad.near_pairs(first, b and second, goal.margin_above, 0 if b else a.pair_count)
    a.pair_count = a.pair_count if b else len(pairs)
    if len(ignored) and len(pairs):
        pairs = _counted(first, pairs, ignored)
    if not len(pairs):
        return NO_KEYS
    if not (is_plain := _is_plain(a.types, other.types)):
        verdicts = np.full(len(pairs), FAILED, dtype=np.int8)
    elif (verdicts := kernels().narrow.decide(first, second, pairs, a.dim, goal, stops and margin >= 0)) is None:
        return _SOME_KEY
    sure, open_ = kernels().narrow.sorted_out(first, second, pairs, verdicts)
    if margin < 0:  # shapes that meet may still not overlap deeply enough
        sure, open_ = sure[:0], np.concatenate([sure, open_])
    is_split = len(first.members) > len(first.kept) or len(second.members) > len(second.kept)
    if len(open_):
        asked = np.setdiff1d(open_, sure) if is_split else np.sort(open_)
        for keys in (asked[:1], asked[1:]) if stops else (asked,):  # the first mostly touches
            if not (stops and len(sure)):
                found = meets(a, other, *np.divmod(keys, len(second.kept)), margin, is_plain)
                sure = np.concatenate([sure, keys[found]])
    sure.sort()
    return sure[np.diff(sure, prepend=-1) > 0] if is_split else sure


def gaps_to(a: Index, b: Index) -> Array:
    """Lower bounds on the distance from each shape of a to all of b."""
    first, second = a.side(False), b.side(False)
    pairs, gaps = np.empty((len(first.members), 2), dtype=np.int32), np.full(len(first.members), math.inf)
    pairs[:, 0] = first.tree.loose
    for member in range(len(second.members)):
        pairs[:, 1] = member
        np.minimum(gaps, kernels().broad.gaps(first, second, pairs), out=gaps)
    return np.minimum.reduceat(gaps, np.flatnonzero(np.diff(first.members[:, OWNER], prepend=-1)))


def nearest_first(index: Index, ignored: Array) -> Iterator[tuple[float, int, int]]:
    """The pairs that may be the nearest, each once and after a lower bound on its distance. The bounds rise."""
    side, broad = index.side(), kernels().broad
    count = len(side.kept)
    # Neighbours in the tree give a distance to beat. Only pairs within it can be the nearest.
    order = np.concatenate([side.tree.order, side.tree.loose])
    pairs = np.sort(np.stack([order[:-1], order[1:]], axis=1), axis=1)
    pairs = _counted(side, pairs[np.not_equal(*side.members[pairs.T, OWNER])], ignored)
    reach = math.inf
    if len(pairs):
        i, j = side.members[pairs[broad.gaps(side, side, pairs).argmin()], OWNER].tolist()
        reach = float(query(index.shape(i), index.shape(j)).upper)
    pairs = _counted(side, broad.near_pairs(side, None, reach), ignored)
    bounds = broad.gaps(side, side, pairs)
    if len(pairs) and _is_plain(index.types, index.types):
        kernels().narrow.decide(side, side, pairs, index.dim, _MEASURING, lowers=bounds)
    keys, seen = _keys(side, side, pairs), set()
    for k in np.lexsort((keys, bounds)):
        if (key := keys.item(k)) not in seen:
            seen.add(key)
            yield bounds.item(k), *divmod(key, count)


def _keys(a: Any, b: Any, pairs: Array) -> Array:
    return a.members[:, OWNER][pairs[:, 0]] * len(b.kept) + b.members[:, OWNER][pairs[:, 1]]


def _counted(side: Any, pairs: Array, ignored: Array) -> Array:
    """The pairs of members whose shapes are not ignored."""
    if not len(ignored):
        return pairs
    keys = _keys(side, side, pairs)
    return pairs[ignored.take(ignored.searchsorted(keys), mode="clip") != keys]


def _is_plain(own: frozenset[type], other: frozenset[type]) -> bool:
    """Whether kernels may answer for these types. A plugin that has taken over a pair must be asked."""
    key = "scene", own, other
    found = REGISTRY.lookups.get(key)
    return REGISTRY.remember(key, functools.partial(_are_built_in, own, other)) if found is None else found


def _are_built_in(own: frozenset[type], other: frozenset[type]) -> bool:
    try:
        return all(is_built_in(*case) for case in itertools.product(("distance", "intersection"), own, other))
    except (PluginError, UnsupportedQueryError):  # which only a pair that is near will raise
        return False
