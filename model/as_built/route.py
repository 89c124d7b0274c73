"""The way that a chain went, as its frames show it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from model.joint_ids import a_ends, b_ends, pins
from model.kinematics import as_complex, slenderness
from model.loaded.history import turning_points

_SAME_POSE = math.radians(0.6)  # three or four times the error of one unit's angle in one frame
_MOST_KEYS = 24
_MOST_TRAVEL = math.radians(400)
_OVERSHOOT = math.radians(0.2)


def unit_psi(points: Tensor, alpha: Tensor) -> Tensor:
    """Return the Ψ (..., N) at which an ideal chain would have each unit as open as it was seen.

    Along a loaded chain it lags ever further behind the true Ψ, which is the first of them.
    """
    z = as_complex(points)
    a, b, pin = a_ends(z), b_ends(z), pins(z)
    before = ((a[..., :-1] - pin) / (b[..., :-1] - pin)).angle()
    after = ((b[..., 1:] - pin) / (a[..., 1:] - pin)).angle()
    phi = torch.stack([before, after]).abs().nanmean(0)
    slender = slenderness(alpha)
    return 2 * torch.acos((slender / slender[..., :1] * torch.cos(phi / 2)).clamp(max=1))


def nearest_the_base(values: Tensor) -> Tensor:
    """Return the first of each row of values (S, N) that is not NaN."""
    first = values.isfinite().int().argmax(-1, keepdim=True)
    return values.gather(-1, first)[:, 0]


@dataclass(frozen=True)
class Route:
    """The angles through which a chain is driven in a fit, after its unknown history."""

    psi: NDArray[np.float64]
    """(A,): the key frames, the turns back, and the run-ups before them."""
    frame: NDArray[np.intp]
    """(A,): the frame that shows each, or −1 for a run-up."""
    fitted: int
    """How many of them the fit takes. The later ones are followed only once, at the end."""

    @property
    def since_turn(self) -> NDArray[np.float64]:
        """(A,): how far Ψ has gone to each since the start, or since it last turned back."""
        turns = np.array([0, *turning_points(self.psi)])
        last_turn = turns[np.maximum(np.searchsorted(turns, np.arange(len(self.psi))) - 1, 0)]
        return np.abs(self.psi - self.psi[last_turn])

    @property
    def key_frames(self) -> NDArray[np.intp]:
        """The frames to which the chain is fitted."""
        frames = self.frame[: self.fitted]
        return frames[frames >= 0]


def route_of(psi: NDArray[np.float64], run_up: float = 0.0) -> Route:
    """Return the route through the frames' angles (S,), with every turn back and few others.

    Frames of one pose err alike and tell no more than one of them does.
    """
    corners = [0, *turning_points(psi, _SAME_POSE), len(psi) - 1]
    travels = np.cumsum([abs(psi[last] - psi[first]) for first, last in pairwise(corners)])
    legs_fitted = max(int(np.searchsorted(travels, _MOST_TRAVEL)), 2)
    spacing = travels[:legs_fitted][-1] / _MOST_KEYS if len(psi) > _MOST_KEYS else 0
    spacing = max(spacing, _SAME_POSE)
    angles, frames, fitted = [psi[0]], [0], 1
    for leg, (first, last) in enumerate(pairwise(corners)):
        way = np.sign(psi[last] - psi[first])
        for frame in range(first + 1, last) if leg < legs_fitted else ():
            ahead = way * (psi[frame] - angles[-1]), way * (psi[last] - psi[frame])
            if ahead[0] >= spacing and ahead[1] >= _SAME_POSE:
                angles.append(psi[frame])
                frames.append(frame)
        if abs(psi[last] - angles[-1]) >= _SAME_POSE:
            if run_up and way > 0 and last < corners[-1]:
                angles.append(psi[last] + max(run_up, _OVERSHOOT))
                frames.append(-1)
            angles.append(psi[last])
            frames.append(last)
        if leg < legs_fitted:
            fitted = len(frames)
    return Route(np.array(angles), np.array(frames), fitted)
