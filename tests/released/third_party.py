"""Classes and functions of a user's own, which the stored pickles name. Their names and this module's must stay."""

from dataclasses import dataclass

import numpy as np

import geomq as gq


class Slot(gq.ConvexShape):
    ends = gq.Field(2, "d")
    width = gq.Field(nonnegative=True)

    def __init__(self, ends, width):
        super().__init__(ends=ends, width=width)

    def describe(self):
        return gq.Description([gq.Simplex(self.ends)], radius=self.width)


class Diamond(gq.SupportShape):
    center = gq.Field("d")

    def __init__(self, center):
        super().__init__(center=center)

    def support(self, direction):
        return self.center + diamond(direction)


class Marble(gq.Sphere):
    pass


class Part(gq.Mesh):
    pass


class Label(gq.Shape):
    position = gq.Field("d")


class Cell(gq.Scene):
    def __init__(self, shapes, owner):
        super().__init__(shapes)
        self.owner = owner


class Diet(gq.QuadraticProgram):
    def __init__(self, prices, needs):
        super().__init__(None, prices, lb=needs)
        self.currency = "crowns"


class Square(gq.Interval):
    def __init__(self, side):
        super().__init__([0, 0], [side, side])
        self.label = "square"


@dataclass(frozen=True, eq=False)
class Tagged(gq.Manifold):
    tags: np.ndarray


class OwnError(gq.InvalidValueError):
    pass


class Largest:
    """The violator space of the largest of some numbers."""

    size, dimension = 40, 1

    def violates(self, subset, candidates):
        return candidates * 7 % 40 > (subset * 7 % 40).max(initial=-1)


def diamond(direction):
    axis = np.abs(direction).argmax()
    return np.eye(len(direction))[axis] * np.sign(direction[axis])


def hook(*arguments):
    return None
