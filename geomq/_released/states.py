"""From the attributes that the release pickled to the states of version 1."""

import time
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

State: TypeAlias = dict[str, Any]

# The verdicts of a pair, and the numbers in its record before three vectors that are padded to three or more.
_APART, _UNDECIDED, _GUESSED = 0, 2, 4
_NUMBERS, _VECTORS = ("distance", "lower", "upper"), ("point_a", "point_b", "normal")

_BLOCK = "dim _rational"
_PROGRAM = "is_linear _convex P q constant G h A b lb ub"

# For each kind: the attributes that carry over under their names, and those that were derived or caches.
_ATTRIBUTES = {
    "Adapter": ("source convert convert_many priority", ""),
    "Answer": ("status x y z z_box ray iterations basis working_set_sizes factorizations", ""),
    "Certificate": ("status x y z z_box ray", ""),
    "ClarksonResult": ("basis working_set_sizes", ""),
    "CollisionManager": ("", ""),
    "ComplementarityProblem": ("free z0", "M q"),
    "ComplementaritySolution": ("status z w iterations residual certificate solver factorizations", ""),
    "ContactData": ("point normal depth", "names"),
    "ContactSolution": ("status velocity normal_impulses friction_impulses pivots residual method", ""),
    "Contacts": ("points normals depths pairs", ""),
    "ContainmentResult": ("contains certain point assumptions", ""),
    "Description": (
        "blocks origin radius",
        "dim batch_shape bounded is_curved explicit _rows _quick _unrounded _rational _is_rational _is_hyperplane "
        "_is_implicit",
    ),
    "DistanceData": ("distance", "names"),
    "DistanceProgram": ("a b", ""),
    "DistanceResult": ("", ""),
    "EachPoint": ("points square coupling row", ""),
    "Elliptic": ("radii directions", _BLOCK),
    "FactoredProgram": ("", "dim is_curved blocks radii offset _sampled_diameter _origins _columns _span _kept"),
    "Field": ("axes nonnegative nonzero", ""),
    "Free": ("directions", _BLOCK),
    "Hyperplane": ("normal offset solid", _BLOCK),
    "ImpactResult": ("time point normal certain solver fallback face_a face_b assumptions", ""),
    "Inequalities": ("normals offsets", _BLOCK),
    "IntersectionResult": ("", ""),
    "Interval": ("lower upper directions", _BLOCK),
    "Manifold": ("points normals depths", ""),
    "Options": ("solver exact tolerance workers value_only", "_compiled"),
    "Orthant": ("directions", _BLOCK),
    "PluginInfo": ("name source error queries solvers adapters shapes", ""),
    "PointProgram": ("diagonal q families origin unit", "_starts _exact_origin _terms"),
    "PointSet": ("name", "dim _is_dask"),
    "PointSolution": ("x multipliers solver working_set_sizes", ""),
    "Polynomial": ("", ""),
    "PolynomialSolution": ("boxes roots unique complete cluster reductions bisections solver", ""),
    "QuadraticProgram": ("", _PROGRAM),
    "Query": ("kind a b run formulate parameters symmetric priority", ""),
    "Scene": ("", "_numbers"),
    "Settings": ("exact max_iterations time_limit seed inner tolerance options", ""),
    "Simplex": ("points", _BLOCK),
    "Solution": (
        "status x objective y z z_box certificate solver iterations factorizations working_set_sizes exact program",
        "",
    ),
    "Solver": ("name solve_qp solve_lcp solve_factored exact wraps priority options", ""),
    "Surd": ("", ""),
    "bracket": ("lower_square upper_square point_a point_b direction radii weights signed endless", ""),
    "cone block": ("apex base radius", _BLOCK),
    "cylinder block": ("axis radius height", _BLOCK),
    "deferred result": ("", ""),
    "deferred shape": ("kind", "axes batch_shape"),
    "mapped simplex block": ("local matrix", _BLOCK),
    "matrix": ("floats", "shape _integral"),
    "moved support": ("support", ""),
    "named program": ("name variable_names inequality_names equality_names", _PROGRAM),
    "pairs": ("a b batch_shape assumptions", "dim size"),
    "support block": ("functions dim", ""),
    "support of an element": ("batch index", ""),
    "variables of a program": ("kind indices side limits", "_local_points"),
    "vector": ("values", "floats finite _exact"),
}

# Attributes that carry over under other names.
_RENAMED = {
    "CollisionManager": {"_scene": "scene"},
    "ComplementarityProblem": {"exact_M": "M", "exact_q": "q"},
    "ContactData": {"_faces": "faces"},
    "DistanceData": {"_ordered_names": "names", "_faces": "faces", "_points": "points"},
    "PointSet": {"_points": "points"},
    "Surd": {"_a": "a", "_b": "b", "_d": "d"},
    "deferred result": {"_blocks": "blocks", "_empty": "empty"},
    "deferred shape": {"arrays": "arguments"},
    "matrix": {"_rows": "rows"},
    "variables of a program": {"_vectors": "vectors"},
}


def upgraded(blank: Any, kind: str, stored: Any) -> tuple[State, State]:
    """The state of the object that `blank` is to become, and the attributes that were its user's own."""
    if isinstance(stored, list):  # of the one dataclass with slots
        old = dict(zip(" ".join(_ATTRIBUTES[kind]).split(), stored, strict=True))
    else:
        old = (stored[0] or {}) | stored[1] if isinstance(stored, tuple) else dict(stored)
    kept, derived = (names.split() for names in _ATTRIBUTES[kind])
    state = {name: old.pop(name) for name in kept}
    state |= {key: old.pop(name) for name, key in _RENAMED.get(kind, {}).items()}
    if kind == "FactoredProgram":
        state["eliminated"] = old.pop("_whole") is not blank
    if kind in _READERS:
        state |= _READERS[kind](old)
    return state, {name: value for name, value in old.items() if name not in derived}


# Each reader takes the attributes that it has read out of the old state.


def _pair_result(old: State) -> State:
    record, program, evidence = old.pop("_record"), old.pop("_program"), old.pop("_evidence", None)
    fell_back, fields = old.pop("_fell_back", False), old.pop("_fields", {})
    old.pop("_a", None), old.pop("_b", None)
    if evidence is not None:
        known = dict(vars(evidence))
    else:  # one pair from the compiled path
        known = {"verdicts": [record[2]], "fallbacks": [0] * fell_back, "unfinished": []}
    if isinstance(record, tuple):  # its distance, the record's bytes, and its verdict
        record = np.frombuffer(record[1])
    verdicts, dim, width = np.asarray(known["verdicts"]), program.dim, max(program.dim, 3)
    state = {name: record[..., at] for at, name in enumerate(_NUMBERS[: record.shape[-1]])}
    if record.shape[-1] > len(_NUMBERS):
        state |= {name: record[..., len(_NUMBERS) + k * width :][..., :dim] for k, name in enumerate(_VECTORS)}
    return state | {
        "batch_shape": record.shape[:-1],
        "dim": dim,
        "intersects": verdicts != _APART,
        "uncertain": np.flatnonzero(verdicts == _GUESSED),
        "undecided": np.flatnonzero(verdicts == _UNDECIDED),
        "pairs": program if (verdicts == _UNDECIDED).any() else None,
        "fallbacks": known["fallbacks"],
        "limited": known["unfinished"],
        "solver": known.get("solver", "wolfe"),
        "exact": known.get("brackets"),
        "assumptions": program.assumptions,
        "swapped": old.pop("_flipped", False),
        "fields": fields,
    }


def _quadratic(old: State) -> State:
    data = dict(zip(("P", "q", "G", "h", "A", "b", "lb", "ub", "constant"), old.pop("exact"), strict=True))
    return data | {"P": None if old["is_linear"] else data["P"], "maximize": old.pop("maximize", False)}


def _factored(old: State) -> State:
    (a, b), changes = old.pop("sets"), vars(old.pop("_changes"))
    return {"a": a, "b": b} | {name: changes[name] for name in ("shift", "samples", "diameter", "sweeps", "bare")}


def _scene(old: State) -> State:
    names, given, placed = old.pop("_names"), old.pop("_given"), vars(old.pop("_index"))["shapes"]
    ignored = [(*pair, *pair)[:2] for pair in old.pop("_ignored")]
    return {"names": names, "shapes": [given[name] for name in names], "placed": placed, "ignored": ignored}


def _polynomial(old: State) -> State:
    names, key = old.pop("_family")
    return {"names": names, "system": key, "terms": old.pop("_terms")}


def _moved_support(old: State) -> State:
    motion = vars(old.pop("motion"))
    return {"matrix": motion["matrix"], "exact": motion["linear"].dtype == object}


def _settings(old: State) -> State:
    return {"elapsed": max(time.monotonic() - old.pop("_started"), 0.0)}


def _support_block(old: State) -> State:
    return {"name": old.pop("_assumption").removeprefix("the support function of ").removesuffix(" is right")}


_READERS: dict[str, Callable[[State], State]] = {
    "DistanceResult": _pair_result,
    "FactoredProgram": _factored,
    "IntersectionResult": _pair_result,
    "PointSet": lambda old: {"assumptions": ()},
    "Polynomial": _polynomial,
    "QuadraticProgram": _quadratic,
    "Scene": _scene,
    "Settings": _settings,
    # The release kept an interior point's noise in a certificate, which `verify()` must go on accepting.
    "Solution": lambda old: {"noisy": True},
    "deferred result": lambda old: {"assumptions": ()},
    "moved support": _moved_support,
    "named program": _quadratic,
    "support block": _support_block,
}
