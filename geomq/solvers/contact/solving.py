"""Splits a contact problem into islands, runs a method on each, checks it, and falls back."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.programs.answer import Status
from geomq.solvers.backend import Settings
from geomq.solvers.contact.assembly import connect
from geomq.solvers.contact.island import Attempt, Island, residual
from geomq.solvers.contact.path import follow
from geomq.solvers.contact.standard import solve_dense

_TOLERANCE = 1e-9
_RETRIES = 4
# Beyond this many variables, dense Lemke in rationals takes minutes.
_MOST_EXACT = 200


class Outcome(NamedTuple):
    """Checked impulses, scaled and in each contact's frame, and the methods that ran."""

    status: Status
    impulses: Array
    residual: float
    pivots: int
    methods: dict[str, None]


def solve(whole: Island, method: str, settings: Settings) -> Outcome:
    """Solve a problem whose k and separation are not scaled yet, and whose world is body −1."""
    impulses, methods = np.zeros((len(whole.pairs), 3)), {method: None}
    status, worst, pivots = Status.SOLVED, 0.0, 0
    for contacts, island in _islands(whole):
        size = max(np.abs(island.k).max(), island.separation.max())
        if size == 0:
            continue
        scaled = island._replace(k=island.k / size, separation=island.separation / size)
        found = _solve_island(scaled, method, settings.after(pivots))
        impulses[contacts] = found.impulses * size
        worst, pivots, methods = max(worst, found.residual), pivots + found.pivots, methods | found.methods
        if found.status != Status.SOLVED and status != Status.UNDECIDED:
            status = found.status
    return Outcome(status, impulses, worst, pivots, methods)


def _islands(whole: Island) -> Iterator[tuple[Any, Island]]:
    rows, pairs, k, separation, friction, corners = whole
    if not len(pairs):
        return
    labels = np.empty(len(k) - 1, dtype=np.int64)
    connect(pairs, labels)
    if not labels.any():
        yield slice(None), whole._replace(pairs=pairs % len(k))
        return
    owners = labels[pairs.max(axis=1)]
    order = np.argsort(owners, kind="stable")
    for contacts in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
        bodies, renamed = np.unique(np.append(pairs[contacts] % len(k), len(k) - 1), return_inverse=True)
        own = renamed[:-1].reshape(-1, 2).astype(np.int64)
        yield contacts, Island(rows[contacts], own, k[bodies], separation[contacts], friction[contacts], corners)


def _solve_island(island: Island, method: str, settings: Settings) -> Outcome:
    plan = [method, *["structural"] * _RETRIES]
    if len(island.pairs) * (len(island.corners) + 2) <= _MOST_EXACT:
        plan.append("exact")
    best, least, pivots = np.zeros((len(island.pairs), 3)), np.inf, 0
    methods: dict[str, None] = {}
    for seed, name in enumerate(plan):
        attempt = _run(island, name, settings.after(pivots), seed)
        pivots, methods[name] = pivots + attempt.pivots, None
        impulses = np.empty_like(best)
        miss = residual(*island, attempt.z, np.empty_like(island.k), impulses)
        if miss < least:
            best, least = impulses, miss
        if least <= _TOLERANCE or attempt.status == Status.LIMIT:
            return Outcome(Status.SOLVED if least <= _TOLERANCE else Status.LIMIT, best, least, pivots, methods)
    return Outcome(Status.UNDECIDED, best, least, pivots, methods)


def _run(island: Island, method: str, settings: Settings, seed: int) -> Attempt:
    if method in ("reduced", "structural"):
        return follow(island, settings, method == "reduced", seed)
    return solve_dense(island, dataclasses.replace(settings, exact=method == "exact"))
