"""Points from NumPy's own format. Nothing is unpickled."""

import io
import math
import warnings

import numpy as np

from geomq.arithmetic.arrays import refuse
from geomq.arithmetic.rational import Array
from geomq.files.columns import Columns, axis_columns, given_columns, is_identifier
from geomq.files.faults import Fault


def read_npy(data: bytes, columns: Columns | None) -> Array:
    array = _stored(data)
    names = list(array.dtype.names or ())
    if array.ndim != (1 if names else 2) or not array.size:
        raise Fault(f"expected an array of shape (n, d) with some points in it, not {array.shape}")
    if names:
        chosen = given_columns(columns, names, len(names)) if columns else axis_columns(names, range(len(names)))
        chosen = chosen or [
            k for k, name in enumerate(names) if array.dtype[k].kind in "iuf" and not is_identifier(name)
        ]
        if not chosen or any(array.dtype[k].kind not in "iuf" for k in chosen):
            raise Fault("the coordinates must be fields of one real number each: choose them with columns=")
        array = np.stack([array[names[k]] for k in chosen], axis=1)
    elif columns:
        array = array[:, given_columns(columns, [], array.shape[1])]
    if array.dtype.kind not in "iuf":
        raise Fault(f"the array must hold real numbers, not {array.dtype}")
    with np.errstate(all="ignore"):
        points = np.array(array, dtype=np.float64, order="C")
    refuse(~np.isfinite(points), "points", "is not finite")
    return points


def _stored(data: bytes) -> Array:
    stream, layout = io.BytesIO(data), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            first = layout.read_magic(stream) == (1, 0)
            shape, fortran, dtype = (layout.read_array_header_1_0 if first else layout.read_array_header_2_0)(stream)
    except Exception as error:  # the header is a Python literal, and fails in as many ways
        raise Fault(f"not an NPY file, or a damaged one: {str(error)[:200]}") from None
    if dtype.hasobject:
        raise Fault("the array holds pickled objects, which are never loaded: save it with dtype=float")
    expected, present = math.prod(shape) * dtype.itemsize, len(data) - stream.tell()
    if expected != present:
        raise Fault(f"the header promises {expected:,} bytes of data, but {present:,} follow")
    try:
        return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")
    except ValueError as error:
        raise Fault(f"the header describes no array: {error}") from None
