"""Contact, as the paper means it: two bars of units that share no joint come a width apart.

It is the collision test of a chain that has no caps, no coupling and a layer for each neighbour.
"""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from model.chain.joint_ids import to_next_of_kind
from model.chain.kinematics import Values, as_complex, descent, joints
from model.collision.obstacles import descent_between, first_where
from model.collision.parts import KINDS, PartSizes, collides, gaps


@dataclass(frozen=True)
class Contact:
    """The Ψ at which two units, counted from 1, come within a bar's width."""

    psi: float
    units: tuple[int, int]


def clearance(points: Values) -> Tensor:
    """Return the least distance (...) between the centre lines of bars that share no joint.

    `points` is (..., 3N + 2, 2). A chain of one or two units has no such bars, and gets inf.
    """
    return gaps(points, _bare_bars(0.0)).of("bars").relu()


def has_room(alpha: Values, psi: Values, bar_length: float, bar_width: float) -> Tensor:
    """Return whether (...) bars that share no joint, and neighbouring joints, are a width apart."""
    points = joints(alpha, psi, bar_length)
    along_side = to_next_of_kind(as_complex(points)).abs().amin(-1)
    return (along_side > bar_width) & ~collides(points, _bare_bars(bar_width))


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
    bars = _bare_bars(bar_width)
    psi = first_where(lambda psi: collides(poses(psi), bars), grid)
    if psi is None:
        return None
    first, second = gaps(poses(psi), bars).parts[KINDS.index("bars")].tolist()
    return Contact(psi, (first + 1, second + 1))


def contact_angle(alpha: Values, bar_length: float, bar_width: float) -> float | None:
    """Return the largest Ψ below the folded range at which bars touch, if there is one."""
    folded = fold_limit(alpha, bar_length, bar_width)
    contact = None if folded is None else first_contact(alpha, bar_length, bar_width, folded)
    return contact.psi if contact else None


def _bare_bars(width: float) -> PartSizes:
    return PartSizes(width, neighbours=False)
