"""Runs a formula over tables of sets and of rays."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import lcm, mpq

from geomq.arithmetic.rational import Array, floats, rationals
from geomq.kernels.casting.layout import BLOCK, LONGS, RECORD, ROWS, TABLE, VALUES, WIDTH, WORDS
from geomq.plugins.rays.lines import Posing, step_width
from geomq.plugins.rays.records import Rays
from geomq.plugins.rays.tracing import Columns, Pieces, Tape, written
from geomq.runtime.first_use import on_first_use
from geomq.runtime.threads import run_chunks

# Nodes times rays that take some milliseconds in floats, and a fraction of a second if every ray is a tie.
_WORK = 2**19
_LIMB = 61
_NO_POOL, _NO_RECORDS = np.empty(0, dtype=np.int64), np.empty((0, RECORD), dtype=np.int64)
find_spans = on_first_use(globals(), "geomq.kernels.casting.spans", "find_spans")


class Form(NamedTuple):
    """A formula with its sizes, and the steps whose numbers follow a set's own."""

    formula: Callable[..., Pieces]
    sizes: tuple[Any, ...]
    dim: int
    steps: tuple[str, ...]


class Table(NamedTuple):
    """Rows of numbers, and which is each ray's. With no `rows`, there is one for all or one for each."""

    numbers: Array
    rows: Array | None = None


class Clipped(NamedTuple):
    """What `find_spans` writes. The records count from the start of the pool."""

    states: Array
    times: Array
    normals: Array
    pool: Array
    records: Array


def joined(columns: Sequence[Array]) -> Array:
    """Arrays side by side, in floats unless one holds fractions."""
    if any(own.dtype == object for own in columns):
        columns = [rationals(own) for own in columns]
    found = np.concatenate(columns, axis=-1)
    return found if found.dtype == object else np.ascontiguousarray(found, dtype=np.float64)


def clip(form: Form, tables: list[Table], rays: Rays, slots: int, workers: int | None, ties: bool = False) -> Clipped:
    """The span of each ray in its set. The tables' columns together are the form's numbers."""
    count, kept = rays.count, list[Any]()
    columns, rows = zip(*[_described(*own, kept) for own in ((rays[0], None), (rays[1], None), *tables)], strict=True)
    tape, addresses = _tape(form, columns, slots > 0 or ties), np.array(rows, dtype=np.int64)
    given = rays.directions if rays.directions.dtype != object else _headings(rays.directions), rays.near, rays.far
    found = np.empty(count, dtype=np.int8), np.empty((count, slots)), np.empty((count, slots, form.dim))
    records = np.zeros((count, RECORD), dtype=np.int64) if ties else _NO_RECORDS
    pools: dict[int, Array] = {}

    def task(start: int, stop: int, kept: Any = kept) -> None:
        growth, pool = 1, _NO_POOL
        while True:
            room = np.empty(tape.floats), np.empty(9 * len(tape.nodes) + growth * 8192, dtype=np.int64)
            if ties:
                pool = np.empty(growth * 128 * (stop - start + 8), dtype=np.int64)
                pool[:3] = 3, len(pool), 0
            if find_spans(tape[:3], addresses, given, start, stop, room, found, (pool, records)):
                break
            growth *= 4
        if ties:
            pools[start] = pool[: pool[0]].copy()

    chunk = max(1, _WORK // (len(tape.nodes) * BLOCK)) * BLOCK
    run_chunks(task, count, chunk, workers)
    if not ties:
        return Clipped(*found, _NO_POOL, records)
    ordered = [pools[start] for start in sorted(pools)]
    records += np.cumsum([0, *map(len, ordered[:-1])]).repeat(chunk)[:count, None]
    return Clipped(*found, np.concatenate(ordered), records)


@functools.lru_cache(maxsize=256)
def _tape(form: Form, tables: tuple[Any, ...], has_normals: bool) -> Tape:
    def formula(numbers: list[list[Any]]) -> Pieces:
        origin, direction, *rest = numbers
        own = list(itertools.chain(*rest))
        count = len(own) - sum(step_width(kind, form.dim) for kind in form.steps)
        pieces = form.formula(Posing(origin, direction, form.steps, iter(own[count:])), own[:count], *form.sizes)
        nothing = [0] * form.dim
        return pieces if has_normals else [[x._replace(base=nothing, slope=nothing) for x in piece] for piece in pieces]

    return written(formula, [Columns(*own) for own in tables])


def _described(numbers: Array, rows: Array | None, kept: list[Any]) -> tuple[tuple[int, bool, bool], list[int]]:
    """A table's `Columns`, and its row for the kernel. The arrays that this points to are added to `kept`."""
    width, row = numbers.shape[1], [0] * TABLE
    if numbers.dtype == object:
        if rows is not None:
            used, rows = np.unique(rows, return_inverse=True)
            numbers = numbers[used]
        numbers, longs = _in_long_numbers(numbers)
        row[LONGS], row[WORDS] = _kept(longs, np.int64, kept), longs.shape[-1]
    row[VALUES] = _kept(numbers, np.float64, kept)
    if len(numbers) > 1:
        row[WIDTH], row[ROWS] = numbers.shape[1], 0 if rows is None else _kept(rows, np.int64, kept)
    return (width, len(numbers) == 1, numbers.shape[1] > width), row


def _kept(array: Array, dtype: type, kept: list[Any]) -> int:
    kept.append(array := np.ascontiguousarray(array, dtype))
    return array.ctypes.data


def _in_long_numbers(numbers: Array) -> tuple[Array, Array]:
    """Fractions as binary ones, over each row's denominator if any needs one: in floats, and as long numbers."""
    rows = rationals(numbers).tolist()
    odd = [lcm(1, *(x.denominator >> x.denominator.bit_scan1() for x in row)) for row in rows]
    if any(own != 1 for own in odd):
        factors = (mpq(own, 1 << own.bit_length()) for own in odd)
        rows = [[x * factor for x in (*row, 1)] for row, factor in zip(rows, factors, strict=True)]
    exact = np.array(rows, dtype=object)
    words = [_limbs(x) for x in exact.flat]
    length = max(map(len, words))
    longs = np.array([own + [0] * (length - len(own)) for own in words], dtype=np.int64)
    near = floats(exact)
    # Only zero itself may pass for exact.
    return np.where((near == 0) & (longs[:, 0].reshape(near.shape) > 0), math.ulp(0.0), near), longs


def _limbs(value: Any) -> list[int]:
    """A binary fraction as in `arithmetic.long_floats`, but perhaps with zeros at its low end."""
    bits = value.denominator.bit_length() - 1
    exponent, limbs = -bits // _LIMB, []
    whole = int(value.numerator) << (-_LIMB * exponent - bits)
    while whole:
        carry = (whole + (1 << _LIMB - 1)) >> _LIMB
        limbs.append(whole - (carry << _LIMB))
        whole = carry
    return [len(limbs), exponent, *limbs]


def _headings(directions: Array) -> Array:
    """Fractions of any size, as floats that point the same way."""
    return floats(directions / np.abs(directions).max(axis=1, keepdims=True))


def blank_spans(count: int, slots: int, dim: int) -> Clipped:
    """Those of rays that meet nothing."""
    times, normals = np.full((count, slots), np.inf), np.full((count, slots, dim), np.nan)
    return Clipped(np.zeros(count, dtype=np.int8), times, normals, _NO_POOL, _NO_RECORDS)
