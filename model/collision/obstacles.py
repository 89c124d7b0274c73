"""What an ideal chain would run into between two angles."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from model.chain.kinematics import (
    LockError,
    Values,
    as_tensor,
    descent,
    joints,
    lock_angle,
    unit_angles,
)
from model.collision.parts import PartSizes, collides, gaps

_FOLDING_STEP = math.radians(0.5)  # a narrower range of free angles is of no use
_BATCH = 32  # poses at a time: bounds the memory, and lets a scan end at the first hit
_HALVINGS = 25  # of a grid's step, to about 10⁻¹⁰ rad


def folding_limit(alpha: Values, bar_length_mm: float, sizes: PartSizes) -> float | None:
    """Return the largest Ψ at which no parts collide, or None if some always do."""
    grid = descent(alpha, _FOLDING_STEP)
    return first_where(lambda psi: ~_collides(alpha, psi, bar_length_mm, sizes), grid)


def first_collision(
    alpha: Values, bar_length_mm: float, sizes: PartSizes, start: float, stop: float = 0.0
) -> float | None:
    """Return the Ψ at which parts first collide on deploying from `start` to `stop`, or to the
    lock if that comes sooner."""
    grid = descent_between(alpha, start, stop)
    return first_where(lambda psi: _collides(alpha, psi, bar_length_mm, sizes), grid)


def chain_obstacle(
    alpha: Values,
    bar_length_mm: float,
    bar_width_mm: float,
    from_deg: float,
    to_deg: float,
    sizes: PartSizes | None = None,
) -> str | None:
    """Say what this chain would meet on going from one Ψ to the other, if anything.

    Without `sizes` its joints are as wide as its bars, and it has no coupling.
    """
    sizes = sizes or PartSizes(bar_width_mm, cap_mm=bar_width_mm)
    low, high = (math.radians(psi_deg) for psi_deg in sorted((from_deg, to_deg)))

    def parts_at(psi: float) -> str:
        return gaps(joints(alpha, psi, bar_length_mm), sizes).describe()

    highest = max(high, float(lock_angle(alpha)) + 1e-7)
    if _collides(alpha, highest, bar_length_mm, sizes):
        folded = folding_limit(alpha, bar_length_mm, sizes)
        if folded is None:
            return (
                f"Parts touch at every Ψ: at {math.degrees(highest):.0f}°, {parts_at(highest)}. "
                "Use narrower or longer bars."
            )
        if to_deg >= from_deg and high > folded:
            return (
                f"The chain folds no further than Ψ = {math.degrees(folded):.2f}°, where "
                f"{parts_at(folded)} touch. Stay below that."
            )
        high = min(high, folded)
    if to_deg > from_deg:
        return None  # folding backs out of a contact, so one at the very start does not count
    problems = []
    psi = first_collision(alpha, bar_length_mm, sizes, high, low)
    if psi is not None:
        parts = parts_at(psi).removeprefix("the bars of ")
        problems.append(
            f"{parts[0].upper()}{parts[1:]} make contact at Ψ = {math.degrees(psi):.2f}°. "
            "Stay above that angle."
        )
    try:
        unit_angles(alpha, low)
    except LockError as error:
        problems.append(str(error))
    return " ".join(problems) or None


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


def _collides(alpha: Values, psi: Values, bar_length_mm: float, sizes: PartSizes) -> Tensor:
    return collides(joints(alpha, psi, bar_length_mm), sizes)
