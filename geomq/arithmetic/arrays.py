"""The one place where a caller's numbers become arrays."""

import functools
import itertools
import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats, fraction, nearest_float
from geomq.errors import InvalidTypeError, InvalidValueError

_LARGEST_SAFE_INTEGER = 2.0**53
_SEQUENCES = {list, tuple}
_BUILT_IN = {float, int}
_MOST_AXES = 64  # NumPy's limit


def as_numbers(value: Any, name: str, *, infinite: bool = False, copy: bool = True) -> Array:
    """`value` as a read-only array that holds exactly the numbers given.

    It is float64 if floats hold them all, and otherwise an object array of `Fraction`s.
    NaN is refused, and so is an infinity unless `infinite` is set.
    """
    array = _convert(value, name, copy)
    if array.dtype == object:
        nearest = np.array([x if isinstance(x, float) else 0.0 for x in array.flat]).reshape(array.shape)
    else:
        nearest = array
    if np.count_nonzero(np.isfinite(nearest)) != nearest.size:
        refuse(np.isnan(nearest), name, "is NaN")
        if not infinite:
            refuse(np.isinf(nearest), name, "is infinite")
    return frozen(array if copy else array.view())


def as_scalar(value: Any, name: str) -> Any:
    """One finite number, as a float if a float holds it and otherwise as a `Fraction`."""
    if type(value) is float and math.isfinite(value):
        return value
    array = as_numbers(value, name)
    if array.ndim:
        raise InvalidValueError(f"{name} must be one number, not an array of shape {array.shape}")
    return array.item()


def as_count(value: Any, name: str, least: int) -> int:
    """An integer that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InvalidTypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise InvalidValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def unwrapped(value: Any, name: str) -> Any:
    """`value` in a form that NumPy reads faithfully, also within lists.

    NumPy drops a mask without a word, so a masked entry is refused here. A tensor gives its values.
    """
    if isinstance(value, list | tuple):
        return value if _is_plain(value) else [unwrapped(item, f"{name}[{i}]") for i, item in enumerate(value)]
    if not _is_wrapper(type(value)):  # type: ignore[arg-type]
        return value
    # One type for all of a table's columns may round, and a sparse matrix has a reader of its own.
    if hasattr(value, "columns") or hasattr(value, "tocoo"):
        return value
    if hasattr(type(value), "detach"):
        value = _tensor_values(value, name)
    elif is_dask(value):
        value = value.compute()
    try:
        array = np.asanyarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InvalidTypeError(f"{name} is a {type(value).__name__} that NumPy cannot read: {error}") from None
    for masked in (value, array):
        if hasattr(type(masked), "filled") and hasattr(masked, "mask"):
            refuse(masked.mask, name, "is masked")
    return np.asarray(array)[()]


@functools.cache
def _is_wrapper(kind: type) -> bool:
    return hasattr(kind, "__array__") and kind is not np.ndarray and not issubclass(kind, np.generic)


def _is_plain(items: Any) -> bool:
    """Whether nested lists hold nothing to unwrap. It goes level by level, to spare a call for each row."""
    for _ in range(_MOST_AXES):
        kinds = set(map(type, items))
        if kinds <= _BUILT_IN:
            return True
        if not kinds <= _SEQUENCES:
            if any(map(_is_wrapper, kinds)):
                return False
            items = [item for item in items if isinstance(item, list | tuple)]
        items = list(itertools.chain.from_iterable(items))
    return True


def _tensor_values(tensor: Any, name: str) -> Any:
    """A tensor of torch's kind without its gradient, device, sparsity, or a type of float that NumPy lacks."""
    if hasattr(tensor, "get_mask"):  # true where an entry counts
        refuse(~unwrapped(tensor.get_mask(), name), name, "is masked")
        tensor = tensor.get_data()
    try:
        for step in ("detach", "cpu", "to_dense", "resolve_conj", "resolve_neg"):
            tensor = getattr(tensor, step)() if hasattr(tensor, step) else tensor
    except RuntimeError as error:
        raise InvalidTypeError(f"{name} is a tensor whose values cannot be read: {error}") from None
    dtype = getattr(tensor, "dtype", None)
    is_narrow = getattr(dtype, "is_floating_point", False) and getattr(dtype, "itemsize", 0) < 4
    return tensor.float() if is_narrow else tensor


def is_dask(value: Any) -> bool:
    """Whether a value is a Dask array."""
    return type(value).__module__.startswith("dask.array")


def frozen(array: Array) -> Array:
    """The same array, made read-only."""
    array.setflags(write=False)
    return array


def refuse(wrong: Any, name: str, complaint: str) -> None:
    """Raise an error that names the first entry of `name` at which `wrong` is true, if there is one."""
    if np.count_nonzero(wrong):
        wrong = np.asarray(wrong, dtype=bool)
        index = ", ".join(str(i) for i in np.unravel_index(wrong.argmax(), wrong.shape))
        raise InvalidValueError(f"{name}[{index}] {complaint}" if index else f"{name} {complaint}")


def broadcast_batches(batches: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The batch shape that the named batch shapes broadcast to."""
    distinct = {*batches.values()}
    distinct.discard(())
    if len(distinct) <= 1:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{name} has batch shape {shape}" for name, shape in batches.items())
        raise InvalidValueError(f"the batches do not broadcast: {listed}") from None


def _convert(value: Any, name: str, copy: bool) -> Array:
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value.copy() if copy else value
    value = unwrapped(value, name)
    try:
        array = np.asarray(value)
    except ValueError:
        raise InvalidValueError(f"{name} is ragged: its rows differ in length") from None
    kind = array.dtype.kind
    if kind == "V" and np.can_cast(array.dtype, np.float64):  # bfloat16 and the like, from JAX
        return array.astype(np.float64)
    if kind not in "biufO":
        what = {"U": "text", "S": "text", "c": "complex numbers"}.get(kind, str(array.dtype))
        raise InvalidTypeError(f"{name} must hold real numbers, not {what}")
    if kind != "O" and array.dtype.itemsize <= 8:
        result = np.array(array, dtype=np.float64, order="C" if copy else "K", copy=copy or None)
        # NumPy rounds a large integer, also one that stands in a list beside floats.
        if (kind == "f" and isinstance(value, np.ndarray)) or not _has_large(result):
            return result
    return _convert_each(np.array(value, dtype=object), name)


def _has_large(array: Array) -> bool:
    large = np.abs(array) >= _LARGEST_SAFE_INTEGER
    return bool(np.count_nonzero(large) and np.isfinite(array[large]).any())


def _is_float(value: Fraction) -> bool:
    return value.denominator.bit_count() == 1 and nearest_float(value) == value


def _convert_one(item: Any, name: str, at: int, shape: tuple[int, ...]) -> Fraction | float:
    try:
        return fraction(item)
    except (ValueError, OverflowError):  # NaN or infinity, for the caller to judge
        return math.nan if isinstance(item, Decimal) and item.is_nan() else float(item)
    except (AttributeError, TypeError):
        where = f"{name}[{', '.join(map(str, np.unravel_index(at, shape)))}]" if shape else name
        raise InvalidTypeError(f"{where} must be a real number, not {type(item).__name__}") from None


def _convert_each(items: Array, name: str) -> Array:
    exact = np.empty(items.shape, dtype=object)
    all_floats = True
    # Long lists repeat a few objects, such as zero and infinity.
    known: dict[int, Any] = {}
    for at, item in enumerate(items.ravel().tolist()):
        if id(item) not in known:
            value = _convert_one(item, name, at, items.shape)
            known[id(item)] = value
            all_floats = all_floats and (isinstance(value, float) or _is_float(value))
        exact.flat[at] = known[id(item)]
    return floats(exact) if all_floats else exact
