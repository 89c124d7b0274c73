"""A run of units as seen, and what can be measured on it. Points are complex, in millimetres."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vision.joint_ids import Units, by_unit, unit_count

UNSEEN = -1

SHORTEST_ARM = 0.08
"""As a share of a bar. With less, the dots would overlap."""


class Joint(NamedTuple):
    """A dot by its index, or the place where an `UNSEEN` one must be. That is never reported."""

    dot: int
    at: complex


Fragment = list[Joint]
"""The joints of some units in a row, in the order of their ids."""


@dataclass(frozen=True)
class Build:
    """The sizes of the chain in one frame."""

    bar_mm: float
    pitch_mm: float
    """The median. Under load it changes along the chain, by a factor of four or more."""
    tolerance_mm: float
    """How far a dot may be from where straight bars would put it."""


def units_of(fragment: Fragment) -> int:
    """Return how many units it has."""
    return unit_count(len(fragment))


def places_of(fragment: Fragment) -> Units:
    """Return where the joints of each of its units are."""
    return by_unit(np.array([joint.at for joint in fragment]))


def alpha_of(fragment: Fragment) -> NDArray[np.float64]:
    """Return α (n,) as seen."""
    a, b, pin, next_a, next_b = places_of(fragment)
    to_a = abs(a - pin) + abs(next_a - pin)
    return np.asarray(to_a / (to_a + abs(b - pin) + abs(next_b - pin)))


def pitches(units: Units) -> NDArray[np.float64]:
    """Return how far each unit reaches along the chain: √(|AA'|·|BB'|), whatever its α."""
    return np.asarray(np.sqrt(abs(units.next_a - units.a) * abs(units.next_b - units.b)))


def bar_lengths(units: Units) -> NDArray[np.float64]:
    """Return the distances (2, n) between the ends of each unit's bars."""
    return np.abs([units.next_b - units.a, units.next_a - units.b])
