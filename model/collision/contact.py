"""Contact as geometry: the Ψ at which an ideal chain's bars, sharing no joint, come a width apart.

Whether real parts collide is a matter for `model.collision`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from model.chain.joint_ids import to_next_of_kind
from model.chain.kinematics import Values, as_complex, as_tensor, descent, joints
from model.collision.proximity import near_bars, signed_distance

_BATCH = 32  # poses at a time: bounds the memory, and lets a scan end at the first hit
_HALVINGS = 25


@dataclass(frozen=True)
class Contact:
    """The Ψ at which two units, counted from 1, come within a bar's width."""

    psi: float
    units: tuple[int, int]


def segment_distance(a: Tensor, b: Tensor, c: Tensor, d: Tensor) -> Tensor:
    """Return the distance between segments ab and cd, given as complex numbers; 0 if they cross."""
    return signed_distance(a, b, c, d).relu()


def clearance(points: Values) -> Tensor:
    """Return the least distance (...) between the centre lines of bars that share no joint.

    `points` is (..., 3N + 2, 2). A chain of one or two units has no such bars, and gets inf.
    """
    z = as_complex(points)
    poses = z.reshape(-1, z.shape[-1])
    least, _ = near_bars(poses, neighbours=False).nearest(len(poses))
    return least.relu().reshape(z.shape[:-1])


def first_where(test: Callable[[Tensor], Tensor], grid: Tensor) -> float | None:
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


def descent_between(alpha: Values, start: float, stop: float) -> Tensor:
    """Return close-set angles from `start` down to `stop`, or to the lock if that comes sooner."""
    grid = descent(alpha)
    stop = max(stop, float(grid[-1]))
    if start < stop:
        return grid[:0]
    return torch.cat([as_tensor([start]), grid[(grid < start) & (grid > stop)], as_tensor([stop])])


def has_room(alpha: Values, psi: Values, bar_length: float, bar_width: float) -> Tensor:
    """Return whether (...) bars that share no joint, and neighbouring joints, are a width apart."""
    points = joints(alpha, psi, bar_length)
    along_side = to_next_of_kind(as_complex(points)).abs().amin(-1)
    return torch.minimum(clearance(points), along_side) > bar_width


def fold_limit(alpha: Values, bar_length: float, bar_width: float) -> float | None:
    """Return the largest Ψ at which bars and joints have room, or None if they never do."""
    return first_where(lambda psi: has_room(alpha, psi, bar_length, bar_width), descent(alpha))


def first_contact(
    alpha: Values, bar_length: float, bar_width: float, start: float, stop: float = 0.0
) -> Contact | None:
    """Return the first contact on deploying from `start` to `stop`, or to the lock if sooner."""
    grid = descent_between(alpha, start, stop)
    return contact_along(lambda psi: joints(alpha, psi, bar_length), grid, bar_width)


def contact_along(
    poses: Callable[[Values], Tensor], grid: Tensor, bar_width: float
) -> Contact | None:
    """Return the first contact along a grid of angles, of a chain whose `poses` there are given."""
    psi = first_where(lambda psi: clearance(poses(psi)) <= bar_width, grid)
    if psi is None:
        return None
    pose = as_complex(poses(psi))[None]
    first, second = near_bars(pose, neighbours=False).nearest(1)[1][0].tolist()
    return Contact(psi, (first + 1, second + 1))


def contact_angle(alpha: Values, bar_length: float, bar_width: float) -> float | None:
    """Return the largest Ψ below the folded range at which bars touch, if there is one."""
    folded = fold_limit(alpha, bar_length, bar_width)
    contact = None if folded is None else first_contact(alpha, bar_length, bar_width, folded)
    return contact.psi if contact else None
