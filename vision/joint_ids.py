"""The order of a chain's joints: A0 B0 P1 A1 B1 P2 … PN AN BN. `vision` knows it only here."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

KINDS = A, B, P = range(3)
"""A bar's end on the right, a bar's end on the left, and the pin between them."""

P1 = 2
"""The id of the first pin."""

FIRST_FACE, LAST_FACE = slice(None, 2), slice(-2, None)
"""A and B at the base, and at the tip, of a run of units."""

FIRST_UNIT, LAST_UNIT = slice(None, 5), slice(-5, None)


class Units(NamedTuple):
    """The five joints of each of N units, each field (N, ...). The bars are A–P–B' and B–P–A'."""

    a: NDArray[Any]
    b: NDArray[Any]
    pin: NDArray[Any]
    next_a: NDArray[Any]
    next_b: NDArray[Any]


def by_unit(joints: NDArray[Any]) -> Units:
    """Sort the joints' values (3N + 2, ...) into the units that share them."""
    a, b, pins = (joints[kind :: len(KINDS)] for kind in KINDS)
    return Units(a[:-1], b[:-1], pins, a[1:], b[1:])


def joint_count(units: int) -> int:
    """Return how many joints a chain of this many units has."""
    return 3 * units + 2


def unit_count(joints: int) -> int:
    """Return how many units a chain of this many joints has."""
    return joints // 3


def joints_of(units_before: int, units: int) -> slice:
    """Return the ids of a run of `units` that begins after `units_before` others."""
    return slice(3 * units_before, joint_count(units_before + units))


def kinds_of(joints: int) -> NDArray[np.intp]:
    """Return A, B or P for each joint of a chain."""
    return np.arange(joints) % len(KINDS)
