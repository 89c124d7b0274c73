"""The error of a morph and of a write, in percent of the longer side of the target's box."""

import torch
from scipy.optimize import minimize_scalar
from torch import Tensor

from model.design.request import Array
from model.kinematics import as_complex
from model.targets import longer_side, resample

STROKE_POINTS = 200
_TRACK_POINTS = 2001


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
    corners = as_complex(line)
    offset, step = as_complex(points)[:, None] - corners[:-1], corners.diff()
    foot = (offset / step).real.nan_to_num().clamp(0, 1) * step
    return float((offset - foot).abs().amin(1).square().mean().sqrt())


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
