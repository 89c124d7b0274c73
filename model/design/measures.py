"""The error of a morph and of a write, in percent of the longer side of the target's box."""

import torch
from scipy.optimize import minimize_scalar
from torch import Tensor

from model.chain.kinematics import as_complex
from model.design.request import Array
from model.targets import longer_side, resample

STROKE_POINTS = 200
_TRACK_POINTS = 2001
_SHAPE_STEPS = 8


def to_points(z: Tensor) -> Array:
    """Complex numbers (...) as points (..., 2)."""
    return torch.view_as_real(z).numpy()


class Track:
    """A target of unit size, to be read at any fraction of its length."""

    def __init__(self, points: Array, closed: bool) -> None:
        self.points = as_complex((points - points.mean(0)) / longer_side(points))
        self.closed = closed
        self.length = float(self.points.diff().abs().sum())
        self._even = as_complex(resample(to_points(self.points), _TRACK_POINTS))

    def at(self, s: Tensor) -> tuple[Tensor, Tensor]:
        """The points at `s` and their derivatives. An open target runs straight on at its ends."""
        place = (s % 1 if self.closed else s).nan_to_num() * (_TRACK_POINTS - 1)
        index = place.long().clamp(0, _TRACK_POINTS - 2)
        step = self._even[index + 1] - self._even[index]
        return self._even[index] + (place - index) * step, step * (_TRACK_POINTS - 1)


def similarity(source: Tensor, goal: Tensor) -> tuple[Tensor, Tensor]:
    """The complex a and b (..., 1) that bring a·source + b nearest to `goal` (..., M)."""
    centre = source.mean(-1, keepdim=True)
    z = source - centre
    a = (z.conj() * goal).sum(-1, keepdim=True) / (z.conj() * z).sum(-1, keepdim=True)
    return a, goal.mean(-1, keepdim=True) - a * centre


def distance_to(points: Array, line: Array) -> float:
    """The RMS distance from `points` (N, 2) to the polyline `line` (M, 2)."""
    miss = _from_line(as_complex(points), as_complex(line))[0]
    return float(miss.abs().square().mean().sqrt())


def fit_shape(pins: Array, target: Array) -> tuple[float, Array]:
    """Turn and shift `target` (M, 2) to lie as near to `pins` (N, 2) as it can, from where it is.

    Returns the RMS distance from the pins to it, and the target so placed.
    """
    z, line = as_complex(pins), as_complex(target)
    centre, tried = z.mean(), []
    for _ in range(_SHAPE_STEPS):
        miss, along = _from_line(z, line)
        tried.append((float(miss.abs().square().mean().sqrt()), to_points(line)))
        # Only a move across the line counts, so that the pins are free to slide along it.
        moves = torch.stack([torch.ones_like(z), torch.full_like(z, 1j), 1j * (z - centre)], 1)
        across = torch.where(miss.abs() > 1e-9, miss.sgn(), 1j * along)
        slopes = (moves / across[:, None]).real
        x, y, turn = torch.linalg.pinv(slopes, rtol=1e-4) @ miss.abs()
        line = centre + (line - centre) * torch.exp(1j * turn) + torch.complex(x, y)
    return min(tried, key=lambda one: one[0])


def _from_line(z: Tensor, corners: Tensor) -> tuple[Tensor, Tensor]:
    """The step (N,) to each point from the nearest of a polyline, and its direction there."""
    offset, step = z[:, None] - corners[:-1], corners.diff()
    miss = offset - (offset / step).real.nan_to_num().clamp(0, 1) * step
    nearest = miss.abs().argmin(1)
    return miss[torch.arange(len(z)), nearest], step[nearest].sgn()


def fit_stroke(path: Array, track: Track) -> tuple[float, Array]:
    """The write error of a tip's `path` (K, 2), and the target placed on that path.

    Either direction counts, and a closed target may be started anywhere.
    """
    z = as_complex(resample(path, STROKE_POINTS))
    s = torch.linspace(0, 1, STROKE_POINTS, dtype=torch.float64)

    def error(goal: Tensor) -> Tensor:
        a, b = similarity(z, goal)
        return 100 * (a * z + b - goal).abs().square().mean(-1).sqrt()

    starts = s if track.closed else s[:1]
    options = (starts[:, None, None] + torch.stack([s, 1 - s])).flatten(0, 1)
    best = options[error(track.at(options)[0]).argmin()]
    if track.closed:
        near = (-1 / STROKE_POINTS, 1 / STROKE_POINTS)
        best = best + minimize_scalar(lambda t: float(error(track.at(best + t)[0])), bounds=near).x
    goal = track.at(best)[0]
    a, b = similarity(z, goal)
    return float(error(goal)), to_points((track.points - b) / a)
