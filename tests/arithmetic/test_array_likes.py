"""Tensors and masked arrays, at every place that takes a caller's numbers."""

import contextlib

import numpy as np
import pytest

import geomq as gq

da = pytest.importorskip("dask.array")

POINTS = [[0.0, 0], [4, 0], [2, 1]]
SHIFT = [[1.0, 0, 2], [0, 1, 0], [0, 0, 1]]
CORNER = [[0, 0, 0], [3, 0, 0], [0, 3, 0], [0, 0, 3]]
DISC, FAR = gq.Sphere([0, 0], 1), gq.Point([7, 0])
X, Y = gq.variables(2)
CONTACT = {
    "mass": [np.eye(6).tolist()],
    "free_velocity": [[1.0, 0, -2, 0, 0, 0]],
    "centers": [[0.0, 0, 0]],
    "pairs": [[0, -1]],
    "points": [[0.0, 0, 0]],
    "normals": [[0.0, 0, 1]],
    "friction": [0.25],
}
PROGRAM = {
    "P": [[2.0, 0], [0, 2]],
    "q": [-2.0, -4],
    "G": [[1.0, 1]],
    "h": [1.0],
    "A": [[1.0, -1]],
    "b": [0.0],
    "lb": [-1.0, -1],
    "ub": [5.0, 5],
}
PROBLEM = {"M": [[2.0, 1], [1, 2]], "q": [-1.0, 1], "free": [1], "z0": [0.0, 0]}


def _moved(pose):
    scene = gq.Scene({"disc": DISC})
    scene.move("disc", pose)
    return scene["disc"].center


def _each(function, arguments, field):
    return {
        f"{function.__name__} {name}": (value, lambda x, name=name: getattr(function(**arguments | {name: x}), field))
        for name, value in arguments.items()
    }


ENTRIES = {
    "points": (POINTS, lambda x: gq.distance(gq.Point(x), FAR)),
    "radius": (2.0, lambda x: gq.distance(gq.Sphere([0, 0], x), FAR)),
    "rotation": ([[0.0, -1], [1, 0]], lambda x: gq.distance(gq.Box([0, 0], [1, 2], x), FAR)),
    "bounds": ([1.0, 2], lambda x: gq.distance(gq.Box.from_bounds([0, 0], x), FAR)),
    "beside dask": ([1.0, 2], lambda x: gq.distance(gq.Sphere(da.zeros((2, 2)), x), FAR)),
    "vertices": (POINTS, lambda x: gq.Polygon(x).vertices),
    "faces": ([[0, 2, 1], [0, 1, 3]], lambda x: gq.Mesh(CORNER, x).faces),
    "transformed": (SHIFT, lambda x: DISC.transformed(x).center),
    "pose": (SHIFT, lambda x: gq.Polyline(POINTS, pose=x).vertices),
    "move": (SHIFT, _moved),
    "velocity": ([-2.0, 0], lambda x: gq.time_of_impact(DISC, FAR, x)),
    "margin": (6.0, lambda x: gq.intersects(DISC, FAR, x)),
    "pivot": ([0.0, 3], lambda x: gq.query(DISC, FAR).gradient(x).rotation_a),
    "ball": (POINTS, lambda x: gq.enclosing_ball(x).radius),
    "annulus": (POINTS, lambda x: gq.min_annulus(x).outer_radius),
    "hulls": (POINTS, lambda x: gq.polytope_distance([[9, 9]], x).distance),
    "extreme": (POINTS, gq.extreme_points),
    "cost": ([1.0, -1], lambda x: gq.solve_lp(x, lb=0, ub=1).x),
    "polynomial": ([0.5, 2], lambda x: (X * Y + 1)(x)),
    "coefficient": (2.0, lambda x: (X * x)([3, 0])),
    "support": ([1.0, 2], lambda x: gq.distance(gq.SupportShape(lambda _: x, 2).transformed(SHIFT), FAR)),
    "range": ([[0.0, 1], [2, 3]], lambda x: gq.polynomial_range(X + Y, x)),
    **_each(gq.solve_qp, PROGRAM, "x"),
    **_each(gq.solve_lcp, PROBLEM, "z"),
    **_each(gq.solve_contact, CONTACT, "velocity"),
}


class Opaque:
    """An array whose dtype has no `kind`."""

    dtype = object()
    ndim = property(lambda self: np.ndim(self.rows))

    def __init__(self, rows):
        self.rows = rows

    def __len__(self):
        return len(self.rows)

    def __array__(self, dtype=None, copy=None):
        return np.array(self.rows, dtype)


class Tracked(Opaque):
    """Like a tensor that requires a gradient."""

    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("detach it first")

    def detach(self):
        return Opaque(self.rows)


def _listed(make):
    return lambda value: [make(row) for row in value] if isinstance(value, list) else make(value)


def _masked(value):
    array = np.array(value)
    return np.ma.array(array, mask=np.arange(array.size).reshape(array.shape) == array.size - 1)


def _lazy(array):
    return da.from_array(array, chunks=2)


READABLE = {
    "opaque": Opaque,
    "tracked": Tracked,
    "list of tracked": _listed(Tracked),
    "nothing masked": lambda value: np.ma.array(value, mask=False),
    "nothing masked in dask": lambda value: _lazy(np.ma.array(value, mask=False)),
}
MASKED = {
    "numpy": _masked,
    "dask": lambda value: _lazy(_masked(value)),
    "rows": lambda value: [*value[:-1], _masked(value[-1])] if isinstance(value, list) else np.ma.masked,
}

with contextlib.suppress(ImportError):
    import torch

    def _tensor(dtype, **keywords):
        def make(value):
            is_float = np.array(value).dtype == float
            return torch.tensor(value, dtype=dtype, **keywords) if is_float else torch.tensor(value)

        return make

    READABLE |= {
        "torch": torch.tensor,
        "torch gradient": _tensor(torch.float64, requires_grad=True),
        "torch float16": _tensor(torch.float16),
        "torch bfloat16": _tensor(torch.bfloat16, requires_grad=True),
        "torch list": _listed(_tensor(torch.bfloat16, requires_grad=True)),
        "torch sparse": lambda value: torch.tensor(value).to_sparse(),
    }
    MASKED["torch"] = lambda value: torch.masked.masked_tensor(torch.tensor(value), ~torch.tensor(_masked(value).mask))


@pytest.mark.parametrize("entry", ENTRIES)
def test_array_likes_give_what_lists_give(entry):
    value, call = ENTRIES[entry]
    expected = np.asarray(call(value))
    for name, make in READABLE.items():
        assert np.array_equal(np.asarray(call(make(value))), expected), name


@pytest.mark.filterwarnings("ignore:.*MaskedTensor")
@pytest.mark.parametrize("entry", ENTRIES)
def test_a_masked_entry_is_refused(entry):
    value, call = ENTRIES[entry]
    for make in MASKED.values():
        with pytest.raises(gq.InvalidValueError, match="is masked"):
            np.asarray(call(make(value)))


@pytest.mark.parametrize("query", [gq.enclosing_ball, gq.min_annulus, gq.extreme_points])
@pytest.mark.parametrize("row", [0, 1234, 4999])
def test_a_masked_point_in_dask_is_named_by_its_index(query, row):
    points = np.random.default_rng(0).normal(size=(5000, 2))
    points[row, 1] = -9999
    with pytest.raises(gq.InvalidValueError, match=rf"points\[{row}, 1\] is masked"):
        query(da.ma.masked_equal(da.from_array(points, chunks=(700, 1)), -9999))


def test_a_lazy_batch_keeps_its_mask_and_its_exact_numbers():
    with pytest.raises(gq.InvalidValueError, match=r"position\[2, 1\] is masked"):
        gq.Point(_lazy(_masked(POINTS))).compute()
    assert gq.Segment(da.zeros((1, 2)), [2**60 + 1, 0.5]).compute().end[0] == 2**60 + 1


def test_a_tensor_is_no_shape_and_an_unreadable_one_is_named():
    with pytest.raises(gq.InvalidTypeError, match="say what the numbers are"):
        gq.distance(Opaque(POINTS), FAR)
    with pytest.raises(gq.InvalidTypeError, match="position is a Opaque that NumPy cannot read"):
        gq.Point(Opaque([[0], [1, 2]]))
