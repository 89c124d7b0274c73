"""What a loaded chain remembers of its path: the angles at which it turned back."""

import numpy as np
from numpy.typing import ArrayLike

REST_DEG = 110.0
"""Where a loaded chain is taken to lie at rest, before it goes to a sweep's first angle."""


def turning_points(psi: ArrayLike, least: float = 0.0) -> list[int]:
    """Return the indices at which a series of angles turns, and goes back by more than `least`."""
    angles = np.asarray(psi, dtype=float).tolist()
    turns: list[int] = []
    way, furthest = 0, 0
    for index, angle in enumerate(angles):
        change = angle - angles[furthest]
        if way * change > 0:
            furthest = index
        elif abs(change) > least:
            turns += [furthest] if way else []
            way, furthest = (1 if change > 0 else -1), index
    return turns
