"""The path of Ψ along which a chain was driven, as its frames show it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from model.loaded.history import turning_points

_SAME_POSE = math.radians(0.6)  # a servo's dead band, with room to spare
_JITTERS = 7.0  # a chain at rest spans fewer standard errors than this, over thousands of frames
# These bound the fit's time, which grows with its key frames and with the travel between them.
_MOST_KEYS, _MOST_TRAVEL, _MOST_LEGS = 14, math.radians(400), 24
# For this far after a turn back, screws may stick and poses change abruptly. The first few legs get
# more key frames there, this far apart.
_STICKING, _STICKING_LEGS, _STICKING_SPACING = math.radians(20), 3, math.radians(2.5)


def first_known(crank: Tensor, each_unit: Tensor) -> Tensor:
    """Return Ψ (S,): the crank's angle, or else that of the first unit (S, N) which was seen."""
    angles = torch.cat([crank[:, None], each_unit], -1)
    return angles.gather(-1, angles.isfinite().int().argmax(-1, keepdim=True))[:, 0]


def jitter_of(psi: Tensor, each_unit: Tensor) -> float:
    """Return the standard error of Ψ (S,), from its scatter about the first unit's own angle."""
    changes = (psi - each_unit[:, 0]).diff().abs()
    # For normal errors, the median size of a difference is about one standard error.
    return float(changes.nanmedian().nan_to_num()) if len(changes) > _MOST_KEYS else 0.0


@dataclass(frozen=True)
class DrivePath:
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


def path_through(
    psi: NDArray[np.float64], run_ups: NDArray[np.float64], jitter: float
) -> DrivePath:
    """Return the path through the frames' angles (S,), with every turn back and few others.

    Frames of one pose err alike, and tell no more than one of them does. Before each frame the
    chain went `run_ups` (S,) above its angle, which has the standard error `jitter`.
    """
    later = np.flatnonzero(run_ups[1:]) + 1
    frames = np.insert(np.arange(len(psi)), later, -1)
    psi = np.insert(psi, later, np.minimum(psi + run_ups, math.pi)[later])
    corners = [0, *turning_points(psi, max(_SAME_POSE, _JITTERS * jitter)), len(psi) - 1]
    travels = np.cumsum(np.abs(np.diff(psi[corners])))
    legs_fitted = int(np.clip(np.searchsorted(travels, _MOST_TRAVEL), 2, _MOST_LEGS))
    spacing = travels[:legs_fitted][-1] / _MOST_KEYS if len(psi) > _MOST_KEYS else 0
    kept, fitted = [0], 1
    for leg, (first, last) in enumerate(pairwise(corners)):
        way = np.sign(psi[last] - psi[first])
        for index in range(first + 1, last) if leg < legs_fitted else ():
            gone, left = way * (psi[index] - psi[kept[-1]]), way * (psi[last] - psi[index])
            sticks = leg < _STICKING_LEGS and abs(psi[index] - psi[first]) < _STICKING
            wanted = min(spacing, _STICKING_SPACING) if sticks else spacing
            if gone >= wanted and min(gone, left) >= _SAME_POSE:
                kept.append(index)
        if abs(psi[last] - psi[kept[-1]]) >= _SAME_POSE:
            kept.append(last)
        if leg < legs_fitted:
            fitted = len(kept)
    return DrivePath(psi[kept], frames[kept], fitted)
