"""All that an object shows through its public fields and calls, as plain data, and how two such views differ.

Keys that end in ")" hold what was computed after loading. Their floats may move a little; all others keep their bits.
"""

import enum
import functools
import inspect
import math
import numbers
from fractions import Fraction

import numpy as np
from scipy import sparse

import geomq as gq
import geomq.trimesh
from tests.released.cases import SQUARE, corner, pose

UNEXPORTED = {"Ball", "Annulus", "Nearest", "Clearance", "Gradient", "PluginInfo"}
# What public attributes lead to, in objects whose classes are private.
PARTS = {*"PqGhAb", "lb", "ub", "constant", "kind", "indices", "side", "limits", "axis", "radius", "height", "apex"}
# These would show the same set again, without end.
SKIPPED = {"description", "explicit"}


def show(value, calls=True):
    """`calls` adds what follow-up calls give, for the object itself and those in a plain list or tuple."""
    if isinstance(value, enum.Enum):
        return {"is": [type(value).__name__], "value": value.value}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, numbers.Rational):
        return f"{type(value).__name__} {value.numerator}/{value.denominator}"
    if isinstance(value, np.ndarray):
        shown = {"dtype": str(value.dtype), "shape": list(value.shape), "items": show(value.ravel().tolist(), False)}
        return shown | ({} if value.flags.writeable else {"frozen": True})
    if sparse.issparse(value):
        return {"sparse": value.toarray().tolist()}
    if type(value).__module__.startswith("dask.array"):
        return {"compute()": value.compute(scheduler="sync").tolist()}
    if isinstance(value, functools.partial):
        return {"call()": show(value(gq.Point([3, 4])))} if calls else "private"
    if inspect.isclass(value) or inspect.isroutine(value):
        homes = [home.__name__ for home in (gq, gq.trimesh) if getattr(home, value.__name__, None) is value]
        return ".".join([*homes, value.__name__]) if homes or not value.__module__.startswith("geomq") else "private"
    if type(value) in (list, tuple, range):
        return [show(item, calls) for item in value]
    if type(value) in (set, frozenset):
        return sorted(map(repr, value))
    if type(value) is dict:
        return [[repr(key), show(item, calls)] for key, item in value.items()]
    shown = {"is": _kinds(value)}
    for name in _fields(value):
        if not inspect.isroutine(field := _tried(getattr, value, name)) or name in getattr(value, "__dict__", ()):
            shown[name] = show(field, False)
    for call, function in _calls(value).items() if calls else _contents(value).items():
        shown[call] = show(_tried(function), False)
    return shown


def _kinds(value):
    public = {*gq.__all__, *gq.trimesh.__all__, *UNEXPORTED}
    own = [cls for cls in type(value).__mro__ if cls.__name__ in public or not cls.__module__.startswith("geomq")]
    return sorted({cls.__name__ for cls in own if cls.__module__.split(".")[0] in ("geomq", "tests")})


def _fields(value):
    names = {name for name in dir(value) if not name.startswith("_")} - SKIPPED
    if isinstance(value, gq.DistanceResult | gq.IntersectionResult):
        further = "face_a face_b part_a part_b tag_a tag_b note support_a support_b rounds working_set_sizes"
        names |= {name for name in further.split() if hasattr(value, name)}
    elif type(value).__name__ == "DeferredResult":
        return [name for name in ("distance", "point_a", "intersects", "face_a") if hasattr(value, name)]
    elif not _kinds(value) and hasattr(value, "compute"):
        return ["batch_shape"]
    elif not _kinds(value):  # a part whose class is private, such as a matrix in `program.exact`
        return sorted(names & PARTS)
    return sorted(names)


def _tried(function, *arguments):
    try:
        return function(*arguments)
    except Exception as error:
        return f"raises {'GeomqError' if isinstance(error, gq.GeomqError) else type(error).__name__}"


def _contents(value):
    """What is stored, but is no attribute."""
    if isinstance(value, gq.Scene):
        return {"items": lambda: list(value.items())}
    if isinstance(value, gq.PointSet):
        return {"points": lambda: value.take(np.arange(len(value))).tolist()}
    if isinstance(value, gq.FactoredProgram):
        return {"columns": lambda: [value.column(j) for j in range(value.size)]}
    if isinstance(value, BaseException):
        return {"text": lambda: str(value), "notes": lambda: getattr(value, "__notes__", None)}
    if isinstance(value, gq.trimesh.ContactData):
        return {"faces": lambda: [value.index(name) for name in sorted(value.names)]}
    if isinstance(value, gq.trimesh.DistanceData):
        return {"ends": lambda: [(value.index(name), value.point(name)) for name in sorted(value.names)]}
    if not _kinds(value) and hasattr(value, "floats"):  # an exact vector or matrix
        rows = [value[i] for i in range(len(value))]
        return {"entries": lambda: [sorted(row.items()) if isinstance(row, dict) else row for row in rows]}
    return {}


def _calls(value):
    calls = _contents(value) | {"repr()": lambda: bool(repr(value))}
    if isinstance(value, gq.Shape | gq.Description):
        probe = gq.Point([7.5, -6, 11, 2, 3][: value.dim])
        ask = gq.query if isinstance(value, gq.Shape) else gq.solve_distance
        calls["query()"] = lambda: _answer(ask(value, probe))
    if isinstance(value, gq.Shape):
        calls["plain"] = lambda: repr(value.to_dict())
        calls["transformed()"] = lambda: gq.distance(value.transformed(pose(*[1] * value.dim)), probe)
        calls["element()"] = lambda: gq.distance(value[-1], probe)
        calls["inside()"] = lambda: gq.intersects(value, gq.Point([0.25] * value.dim))
    if isinstance(value, gq.Description):
        calls["bounds()"] = lambda: [np.round(side, 6) for side in value.bounds()]
    if isinstance(value, gq.DistanceResult | gq.IntersectionResult):
        calls["swapped"] = value.swapped
        calls["extended"] = lambda: value.extended(solver="other", exact=False, note=1)
    if isinstance(value, gq.DistanceResult):
        calls["gradient()"] = lambda: value.gradient(1.0)
    if isinstance(value, gq.Solution):
        calls["verify()"] = value.verify
        calls["solve()"] = lambda: _optimum(value.program)
    if isinstance(value, gq.QuadraticProgram | gq.DistanceProgram | gq.FactoredProgram):
        calls["solve()"] = lambda: _optimum(value)
    if isinstance(value, gq.QuadraticProgram):
        calls["is_convex()"] = value.is_convex
        calls["objective()"] = lambda: value.objective(np.array([Fraction(1, 3)] * len(value.q)))
    if isinstance(value, gq.FactoredProgram):
        calls["closest_points()"] = lambda: value.closest_points(value.price([1] * value.dim))
        calls["copy()"] = lambda: value.copy().G
    if isinstance(value, gq.ComplementarityProblem):
        calls["slack()"] = lambda: value.slack(np.array([Fraction(1, 3)] * len(value.q)))
    if isinstance(value, gq.PointProgram):
        calls["solve_points()"] = lambda: gq.solve_points(value).x
    if isinstance(value, gq.PointSet):
        calls["enclosing_ball()"] = lambda: gq.enclosing_ball(value, exact=True).squared_radius
    if isinstance(value, gq.Polynomial):
        calls["call()"] = lambda: (value * value - 1)([1, 2])
    if isinstance(value, gq.Surd):
        calls["square()"] = lambda: value * value
    if isinstance(value, gq.Query) and value.kind == "enclosing_ball":
        calls["run()"] = lambda: value.run(gq.PointSet(SQUARE), None, gq.Options()).squared_radius
        calls["formulate()"] = lambda: len(value.formulate(gq.PointSet(SQUARE), None))
    if isinstance(value, gq.Options):
        calls["query()"] = lambda: gq.solve_distance(gq.Point([0, 0]), gq.Point([3, 4]), value).solver
    if isinstance(value, gq.Settings):
        calls["after()"] = lambda: (value.after(4).max_iterations, value.exhausted(4), value.seconds_left())
    if isinstance(value, gq.Scene):
        calls |= {"as loaded()": lambda: _asked(value), "changed()": lambda: _asked(_changed(value))}
    if isinstance(value, gq.trimesh.CollisionManager):
        calls |= {"as loaded()": lambda: _managed(value), "changed()": lambda: _managed(value, "c")}
    if not _kinds(value) and hasattr(type(value), "compute"):
        calls |= {"compute()": value.compute, "query()": lambda: gq.distance(value[1:], gq.Point([0, 0, 0]))}
    return calls


def _answer(result):
    return np.asarray(result.distance).tolist(), np.asarray(result.intersects).tolist()


def _optimum(program):
    solution = gq.solve(program, exact=True)
    return solution.status, solution.objective, solution.verify()


def _asked(scene):
    probe = gq.Sphere([0, 8, 0.5], 1.25)
    nearest, least = scene.nearest(gq.Point([1, 1, 9])), scene.clearance()
    found = [nearest and (nearest.name, nearest.result.distance), least and least.result.distance]
    return list(scene), scene.colliding_pairs(), scene.colliding_pairs(3), scene.colliding(probe), found


def _changed(scene):
    """A pose applies to the shape as it was added, so this shows whether that was kept."""
    scene.add("new", gq.Point([0, 8, 0]))
    for name in {"box", ("mesh", 1)} & set(scene):
        scene.move(name, pose(0, 6.25, 0))
    return scene


def _managed(manager, moved=None):
    if moved:
        manager.set_transform(moved, pose(0.25, 0.25, -1))
    return manager.in_collision_internal(return_names=True), manager.min_distance_single(corner(), pose(0, 0, 7), True)


def differences(then, now, path="", computed=False):
    """Where `now` lacks or changes something of `then`. It may have more fields, and more base classes."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, old in then.items():
            if key not in now:
                yield f"{path}.{key} is gone"
            elif key == "is":
                yield from (f"{path} is no longer a {kind}" for kind in old if kind not in now[key])
            elif not (isinstance(old, str) and old.startswith("raises ")):  # what failed then may work now
                yield from differences(old, now[key], f"{path}.{key}", computed or key.endswith(")"))
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for i, (old, new) in enumerate(zip(then, now, strict=True)):
            yield from differences(old, new, f"{path}[{i}]", computed)
    elif repr(then) != repr(now):
        are_floats = type(then) is type(now) is float
        if not (computed and are_floats and math.isclose(then, now, rel_tol=1e-7, abs_tol=1e-7)):
            yield f"{path} was {then!r:.200}, and is {now!r:.200}"
