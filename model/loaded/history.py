"""The path by which a chain comes to a pose: from rest, and through the angles where it turns back.

A loaded chain remembers its path, so whatever predicts a pose must take it from here.
"""

import math

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from model.chain.kinematics import Values, as_tensor, lock_angle

REST_DEG = 110.0
"""Where a chain is taken to lie unloaded before it is driven. It is a convention: a real chain lies
where it was left, and a run-up makes it forget where that was."""

_ABOVE_LOCK = math.radians(1)  # at the lock itself a unit is flat, and its equations are singular


def rest_angle(alpha: Values) -> Tensor:
    """Return the Ψ (...) at which chains (..., N) rest: `REST_DEG`, unless they lock above that."""
    return (lock_angle(alpha).detach() + _ABOVE_LOCK).clamp(min=math.radians(REST_DEG))


def path_from_rest(alpha: Values, psi: Values, run_up: Values = 0.0) -> Tensor:
    """Return the path (..., 2 + S) of chains (..., N) that are swept through `psi` (..., S).

    It is the angle of rest, then the top of the `run_up` (...) above the first angle, then `psi`,
    whose gradient it keeps. Rest may lie outside the sweep's range, where parts may overlap and no
    real chain need ever be. So judge gaps and torque only within that range.
    """
    psi = as_tensor(psi)
    top = (psi[..., 0] + as_tensor(run_up)).clamp(max=math.pi)
    approach = torch.stack(torch.broadcast_tensors(rest_angle(alpha), top), -1)
    return torch.cat([approach, psi.expand(*approach.shape[:-1], -1)], -1)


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
