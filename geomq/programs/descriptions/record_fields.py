"""Between the records that `layout` describes and their fields by name, which is how results are stored."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array
from geomq.programs.descriptions.layout import DISTANCE, LOWER, POINTS, UPPER, padded

_NUMBERS = {"distance": DISTANCE, "lower": LOWER, "upper": UPPER}


def named_fields(records: Array, dim: int) -> dict[str, Array]:
    """Views of the fields that some records have. Under `value_only` they are cut short."""
    fields = {name: records[..., at] for name, at in _NUMBERS.items() if at < records.shape[-1]}
    for k, name in enumerate(("point_a", "point_b", "normal") if records.shape[-1] > POINTS else ()):
        start = POINTS + k * padded(dim)
        fields[name] = records[..., start : start + dim]
    return fields


def records_of(fields: Mapping[str, Any], batch: tuple[int, ...], dim: int) -> Array:
    """The records that have these fields."""
    length = POINTS + 3 * padded(dim) if "normal" in fields else sum(name in fields for name in _NUMBERS)
    records = np.zeros((*batch, length))
    for name, view in named_fields(records, dim).items():
        view[...] = fields[name]
    return frozen(records)
