"""Writes a formula down as a tape, by running it on stand-ins for its numbers.

A table of fractions holds numerators, and each row's common denominator in a last column. A stand-in knows which
powers of those denominators it is over, so that the tape needs no division.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.casting.layout import ADD, BLOCK, CONSTANT, LOAD, MULTIPLY, SUBTRACT


class Columns(NamedTuple):
    """What a tape knows of a table."""

    width: int  # without a denominator
    is_shared: bool  # whether one row serves all rays
    has_denominator: bool


class Constraint(NamedTuple):
    """As in `kernels.casting.layout`, with the normal at t as `base` + t·`slope`."""

    kind: int
    a: Any
    b: Any
    c: Any
    spread: Any
    side: Any
    base: Sequence[Any]
    slope: Sequence[Any]


Pieces = list[list[Constraint]]


class Tape(NamedTuple):
    nodes: Array
    constraints: Array
    shared: int  # how many nodes, which come first, are the same for all rays
    floats: int  # in its registers


class _Number:
    """A node, over some powers of the denominators."""

    __slots__ = ("node", "powers", "writer")

    def __init__(self, writer: "_Writer", node: int, powers: tuple[int, ...]) -> None:
        self.writer, self.node, self.powers = writer, node, powers

    def __add__(self, other: Any) -> Any:
        return self.writer.summed(ADD, self, other) if other != 0 else self

    def __sub__(self, other: Any) -> Any:
        return self.writer.summed(SUBTRACT, self, other) if other != 0 else self

    def __rsub__(self, other: int) -> Any:
        return self.writer.summed(SUBTRACT, other, self)

    def __neg__(self) -> Any:
        return 0 - self

    def __mul__(self, other: Any) -> Any:
        if other in (0, 1):
            return self if other else 0
        other = self.writer.number(other)
        powers = tuple(map(sum, zip(self.powers, other.powers, strict=True)))
        return _Number(self.writer, self.writer.node(MULTIPLY, *sorted((self.node, other.node))), powers)

    __radd__, __rmul__ = __add__, __mul__


class _Writer:
    def __init__(self, tables: Sequence[Columns]) -> None:
        self.nodes: dict[tuple[int, int, int], int] = {}
        self.denominators = [self.node(LOAD, k, t.width) for k, t in enumerate(tables) if t.has_denominator]

    def node(self, operation: int, left: int, right: int) -> int:
        return self.nodes.setdefault((operation, left, right), len(self.nodes))

    def number(self, value: Any) -> _Number:
        if isinstance(value, _Number):
            return value
        return _Number(self, self.node(CONSTANT, value, 0), (0,) * len(self.denominators))

    def column(self, table: int, columns: Columns, column: int) -> _Number:
        own = self.nodes[LOAD, table, columns.width] if columns.has_denominator else None
        return _Number(self, self.node(LOAD, table, column), tuple(int(x == own) for x in self.denominators))

    def numerator(self, value: Any, powers: Sequence[int]) -> int:
        """The node of a number, once it is over these powers."""
        number = self.number(value)
        node = number.node
        for denominator, own, wanted in zip(self.denominators, number.powers, powers, strict=True):
            for _ in range(wanted - own if value != 0 else 0):
                node = self.node(MULTIPLY, denominator, node)
        return node

    def common(self, values: Sequence[Any]) -> tuple[int, ...]:
        return tuple(map(max, zip(*(self.number(value).powers for value in values), strict=True)))

    def summed(self, operation: int, left: Any, right: Any) -> _Number:
        powers = self.common((left, right))
        return _Number(self, self.node(operation, self.numerator(left, powers), self.numerator(right, powers)), powers)

    def outputs(self, own: Constraint) -> list[int]:
        """Its nodes. A constraint and its normal may each be multiplied by any positive number."""
        pairs = zip(self.common((own.a, own.b, own.c)), self.common([own.spread]), strict=True)
        powers, normal = [max(one, (two + 1) // 2) for one, two in pairs], [*own.base, *own.slope]
        found = [self.numerator(value, powers) for value in (own.a, own.b, own.c)]
        found += [self.numerator(own.spread, [2 * power for power in powers]), self.number(own.side).node]
        common = self.common(normal)
        return found + [self.numerator(value, common) for value in normal]


def written(formula: Callable[[list[list[Any]]], Pieces], tables: Sequence[Columns]) -> Tape:
    """The tape of a formula, which takes a list of numbers for each table."""
    writer = _Writer(tables)
    pieces = formula([[writer.column(k, own, j) for j in range(own.width)] for k, own in enumerate(tables)])
    heads = [(own.kind, k == len(piece) - 1) for piece in pieces for k, own in enumerate(piece)]
    outputs = np.array([writer.outputs(own) for piece in pieces for own in piece])
    nodes = list(writer.nodes)
    varies: list[bool] = []
    for operation, left, right in nodes:
        is_leaf = operation <= CONSTANT
        varies.append(operation == LOAD and not tables[left].is_shared if is_leaf else varies[left] or varies[right])
    needed = _in_order(nodes, outputs.ravel().tolist())
    order = sorted(needed, key=varies.__getitem__)
    places = np.zeros(len(nodes), dtype=np.int64)
    places[order] = np.arange(len(order))
    rows = np.array([nodes[node] for node in order], dtype=np.int64)
    is_sum = rows[:, 0] > CONSTANT
    rows[is_sum, 1:] = places[rows[is_sum, 1:]]
    shared, outputs = sum(not varies[node] for node in order), places[outputs]
    registers = 2 * BLOCK * np.array(_registers(rows.tolist(), shared, set(outputs.ravel().tolist())))
    constraints = np.column_stack([np.array(heads, dtype=np.int64), outputs])
    return Tape(np.column_stack([rows, registers]), constraints, shared, int(registers.max()) + 2 * BLOCK)


def _in_order(nodes: list[tuple[int, int, int]], outputs: list[int]) -> dict[int, None]:
    """The nodes that are needed, each just before its first use."""
    done: dict[int, None] = {}
    pending = outputs[::-1]
    while pending:
        operation, *operands = nodes[pending[-1]]
        lacking = [node for node in operands if node not in done] if operation > CONSTANT else []
        if lacking:
            pending += lacking
        else:
            done[pending.pop()] = None
    return done


def _registers(rows: list[list[int]], shared: int, kept: set[int]) -> list[int]:
    """A register for each node. One that is read no more is used again, so that they all stay in the cache."""
    last = {}
    for number, (operation, *operands) in enumerate(rows):
        for node in operands if operation > CONSTANT else ():
            last[node] = number if node not in kept and (number < shared or node >= shared) else -1
    registers: list[int] = []
    free: list[int] = []
    fresh = itertools.count()
    for number, (operation, *operands) in enumerate(rows):
        free += [registers[node] for node in set(operands) if operation > CONSTANT and last[node] == number]
        registers.append(free.pop() if free else next(fresh))
    return registers
