"""When the bars of one chain run into each other, deploying or folding."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from model.kinematics import Values, as_complex, as_tensor, bar_joints, descent, joints

_BATCH = 64  # poses at a time: bounds the memory, and lets a scan end at the first hit
_HALVINGS = 25


@dataclass(frozen=True)
class Contact:
    """The Ψ at which two units, counted from 1, come within a bar's width."""

    psi: float
    units: tuple[int, int]


def segment_distance(a: Tensor, b: Tensor, c: Tensor, d: Tensor) -> Tensor:
    """Return the distance between segments ab and cd, given as complex numbers; 0 if they cross."""
    ends = [(c, a, b), (d, a, b), (a, c, d), (b, c, d)]
    # Each end in the frame where the other segment runs from 0 to 1.
    local = torch.stack([(point - start) / (end - start) for point, start, end in ends])
    lengths = torch.stack([(end - start).abs() for _, start, end in ends])
    nearest = ((local - local.real.clamp(0, 1)).abs() * lengths).amin(0)
    side = local.imag
    return torch.where((side[0] * side[1] < 0) & (side[2] * side[3] < 0), 0.0, nearest)


def _gaps(points: Tensor) -> tuple[Tensor, Tensor]:
    """Return gaps (..., K) and the K pairs of units; a pair that cannot be the nearest gets inf."""
    z = as_complex(points)
    units = z.shape[-1] // 3
    bars = z[..., bar_joints(units)]
    first, second = pairs = torch.triu_indices(units, units, 2)
    pins = bars[..., 0, 1]
    reach = (bars - pins[..., None, None]).abs().amax((-1, -2))
    apart = (pins[..., first] - pins[..., second]).abs()
    near = apart - reach[..., first] - reach[..., second] <= apart.amin(-1, keepdim=True)
    *batch, pair = near.nonzero(as_tuple=True)
    one, other = bars[(*batch, first[pair])][:, :, None], bars[(*batch, second[pair])][:, None]
    ends = torch.broadcast_tensors(one[..., 0], one[..., 2], other[..., 0], other[..., 2])
    distance = segment_distance(*ends).amin((-1, -2))
    return torch.full_like(apart, math.inf).masked_scatter(near, distance), pairs


def clearance(points: Values) -> Tensor:
    """Return the least distance (...) between the centre lines of bars that share no joint.

    `points` is (..., 3N + 2, 2). A chain of one or two units has no such bars, and gets inf.
    """
    points = as_tensor(points)
    if points.shape[-2] // 3 < 3:
        return torch.full(points.shape[:-2], math.inf, dtype=torch.float64)
    return _gaps(points)[0].amin(-1)


def _first_where(test: Callable[[Tensor], Tensor], grid: Tensor) -> float | None:
    """Return the angle at which `test` first holds along `grid`, refined by bisection."""
    for offset in range(0, len(grid), _BATCH):
        hits = test(grid[offset : offset + _BATCH]).nonzero()
        if len(hits):
            index = offset + int(hits[0])
            before, after = grid[max(index - 1, 0)], grid[index]
            for _ in range(_HALVINGS):
                middle = (before + after) / 2
                before, after = (before, middle) if test(middle) else (middle, after)
            return float(after)
    return None


def has_room(alpha: Values, psi: Values, bar_length: float, bar_width: float) -> Tensor:
    """Return whether (...) bars that share no joint, and neighbouring joints, are a width apart."""
    points = joints(alpha, psi, bar_length)
    along_side = (points[..., 3:, :] - points[..., :-3, :]).norm(dim=-1).amin(-1)
    return torch.minimum(clearance(points), along_side) > bar_width


def fold_limit(alpha: Values, bar_length: float, bar_width: float) -> float | None:
    """Return the largest Ψ at which bars and joints have room, or None if they never do."""
    return _first_where(lambda psi: has_room(alpha, psi, bar_length, bar_width), descent(alpha))


def first_contact(
    alpha: Values, bar_length: float, bar_width: float, start: float, stop: float = 0.0
) -> Contact | None:
    """Return the first contact on deploying from `start` to `stop`, or to the lock if sooner."""
    grid = descent(alpha)
    stop = max(stop, float(grid[-1]))
    if start < stop:
        return None
    grid = torch.cat([as_tensor([start]), grid[(grid < start) & (grid > stop)], as_tensor([stop])])
    psi = _first_where(lambda psi: clearance(joints(alpha, psi, bar_length)) <= bar_width, grid)
    if psi is None:
        return None
    gaps, pairs = _gaps(joints(alpha, psi, bar_length))
    first, second = pairs[:, gaps.argmin()].tolist()
    return Contact(psi, (first + 1, second + 1))


def contact_angle(alpha: Values, bar_length: float, bar_width: float) -> float | None:
    """Return the largest Ψ below the folded range at which bars touch, if there is one."""
    folded = fold_limit(alpha, bar_length, bar_width)
    contact = None if folded is None else first_contact(alpha, bar_length, bar_width, folded)
    return contact.psi if contact else None
