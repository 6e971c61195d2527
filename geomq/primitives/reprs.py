"""Short, one-line text for the values that shapes and results show."""

import dataclasses
from decimal import Context
from fractions import Fraction
from typing import Any

import numpy as np

_MOST_NUMBERS = 12
# An exact optimum can have more digits than Python will even print.
_MOST_BITS = 200


def brief(value: Any, most: int = _MOST_NUMBERS) -> str:
    """A value as it would be typed. An array of over `most` numbers gives its shape, and a long fraction 17 digits."""
    if isinstance(value, np.ndarray):
        return brief(value.tolist(), most) if value.size <= most else f"<array {value.shape}>"
    if isinstance(value, list):
        return f"[{', '.join(brief(item, most) for item in value)}]"
    if isinstance(value, tuple | dict) and len(value) > most:
        return f"<{type(value).__name__} of {len(value)}>"
    if isinstance(value, Fraction):
        if value.numerator.bit_length() + value.denominator.bit_length() <= _MOST_BITS:
            return str(value)
        return f"<fraction near {Context(prec=17).divide(value.numerator, value.denominator):g}>"
    return repr(value.item() if isinstance(value, np.generic) else value)


def brief_fields(result: Any) -> str:
    """The `__repr__` of a dataclass, with brief values."""
    names = (field.name for field in dataclasses.fields(result) if field.repr)
    return f"{type(result).__name__}({', '.join(f'{name}={brief(getattr(result, name))}' for name in names)})"
