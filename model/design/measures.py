"""The error of a morph and of a write, in percent of the longer side of the target's box."""

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree
from torch import Tensor

from model.chain.kinematics import as_complex, as_tensor
from model.chain.measuring import moved, rigid_motion
from model.design.request import Array
from model.solver import Rows, levenberg_marquardt
from model.targets import arc_lengths, longer_side, resample

STROKE_POINTS = 200
_TRACK_POINTS = 2001
_FIT_STEPS, _FIT_DAMPING = 8, 1e-3  # the pins start near the line, so little damping is needed


def to_points(z: Tensor) -> Array:
    """Complex numbers (...) as points (..., 2)."""
    return torch.view_as_real(z).numpy()


class TargetTrack:
    """A target scaled to size 1, and parametrised by arc length from 0 to 1."""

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
    return float(_Polyline(line).offsets(as_complex(points))[0].abs().square().mean().sqrt())


def fit_shape(pins: Array, target: Array) -> tuple[float, Array]:
    """Turn and shift `target` (M, 2) to lie as near to `pins` (N, 2) as it can, from where it is.

    Returns the RMS distance from the pins to it, and the target so placed.
    """
    (distance,), (laid,) = lay_on_target(pins[None], target)
    return float(distance), moved(target, rigid_motion(laid, pins)).numpy()


def lay_on_target(pins: Array, target: Array) -> tuple[Array, Array]:
    """Turn and shift each set of pins (B, N, 2) to lie as near to `target` (M, 2) as it can.

    This is point-to-line ICP. Returns the RMS distances (B,), and the pins so placed.
    """
    z, line = as_complex(pins), _Polyline(target)
    centre = z.mean(1, keepdim=True)
    radius = (z - centre).abs().amax(1, keepdim=True)

    def placed(motion: Tensor) -> Tensor:
        """The motion (B, 3) is a shift, and a turn as the arc that the outermost pin travels."""
        x, y, arc = motion.split(1, 1)
        return centre + torch.complex(x, y) + (z - centre) * torch.exp(1j * arc / radius)

    def distances(motion: Tensor) -> Rows:
        at = placed(motion)
        offset, tangent = line.offsets(at)
        normal = torch.where(offset.abs() > 1e-9, offset.sgn(), 1j * tangent)
        by_arc = 1j * (at - at.mean(1, keepdim=True)) / radius
        moves = torch.stack([torch.ones_like(z), torch.full_like(z, 1j), by_arc], -1)
        return offset.abs(), (moves / normal[..., None]).real

    still, far = radius.new_zeros(len(z), 3), as_tensor(np.inf)
    motion, cost = levenberg_marquardt(distances, still, -far, far, _FIT_STEPS, _FIT_DAMPING)
    return (cost / z.shape[1]).sqrt().numpy(), to_points(placed(motion))


class _Polyline:
    """A polyline, cut into segments so short that the nearest one ends at a near corner."""

    def __init__(self, points: Array) -> None:
        arc = arc_lengths(points)
        cuts = np.union1d(arc, np.linspace(0, arc[-1], _TRACK_POINTS))
        self._corners = torch.from_numpy(np.interp(cuts, arc, points @ [1, 1j]))
        self._tree = KDTree(to_points(self._corners))

    def offsets(self, z: Tensor) -> tuple[Tensor, Tensor]:
        """The step (...) to each point from the nearest of the line, and its direction there."""
        near = torch.as_tensor(self._tree.query(to_points(z.nan_to_num()), k=3)[1])
        segment = torch.cat([near - 1, near], -1).clamp(0, len(self._corners) - 2)
        offset, step = z[..., None] - self._corners[segment], self._corners.diff()[segment]
        offset = offset - (offset / step).real.nan_to_num().clamp(0, 1) * step
        nearest = offset.abs().argmin(-1, keepdim=True)
        return offset.gather(-1, nearest)[..., 0], step.gather(-1, nearest)[..., 0].sgn()


def fit_stroke(path: Array, track: TargetTrack) -> tuple[float, Array]:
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
