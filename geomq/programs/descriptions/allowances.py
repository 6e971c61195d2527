"""What a row allows for the roundings of packing. Each takes floats or arrays, so that one set and a batch share it."""

from typing import Any

# Stands in a size for what a product or a conversion may have lost to underflow.
UNDERFLOW = 2.0**-1000
# Far more, as a share of the size, than rounding can add to a measured length.
MEASURING_ERROR = 2.0**-40
# Below this, a float holds any integer, and products are far from overflow.
LARGEST_PLAIN = 2.0**53


def size_of_shifts(norms: Any) -> Any:
    """What terms of these 1-norms add to the size, when they are summed into a vertex and may cancel."""
    return 2.0 * norms


def size_of_curved(norms: Any) -> Any:
    """The same for a curved part. It carries more roundings than a flat one, so it counts for more."""
    return 3.0 * norms + UNDERFLOW


def least_length(measured: Any, size: Any) -> Any:
    """At most the true length of a chord."""
    return measured - MEASURING_ERROR * size - UNDERFLOW


def inverse_size(largest: Any) -> Any:
    """What scales a curved part's matrix, from its largest entry."""
    return 1.0 / (largest + UNDERFLOW)


def least_stretch(skew: Any, dim: int) -> Any:
    """At most what a matrix shortens a length to, from the largest row sum of the computed |RᵀR − I|."""
    return 1.0 - skew - 4 * dim * (dim + 4) * 2.0**-53
