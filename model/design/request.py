"""What every designer is asked, and what it answers."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from model.errors import ModelError
from model.kinematics import Mount

Array = NDArray[np.float64]
Task = Literal["morph", "write"]

# A buildable chain keeps every unit at least this open: nearer to lock, the joints bind.
MIN_PHI = math.radians(10)
PSI_RANGE = (math.radians(10), math.radians(170))
# Fewer units cannot bend both ways; more need gigabytes, and nobody could build them.
UNITS = range(3, 301)


@dataclass(frozen=True)
class Request:
    """A target and the limits within which to meet it. Angles are in radians.

    `points` is (M, 2), y up, in any unit. `size_mm` is the longer side of the target's bounding
    box as built. `table_mm` is a rectangle, laid any way round, that must hold the whole sweep.
    `margin_mm` is room to keep between bars beyond their width. None leaves a choice to the
    designer.
    """

    points: Array
    closed: bool = False
    units: int | None = None
    bar_length_mm: float = 80.0
    bar_width_mm: float = 8.0
    size_mm: float | None = None
    mount: Mount = "symmetric"
    allow_contact: bool = False
    alpha_range: tuple[float, float] = (0.1, 0.9)
    psi_range: tuple[float, float] = PSI_RANGE
    table_mm: tuple[float, float] | None = None
    margin_mm: float = 0.0
    tolerance_mm: float = 0.2
    robust: bool = False
    starts: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        sizes = (self.bar_length_mm, self.size_mm, *(self.table_mm or ()))
        gaps = (self.bar_width_mm, self.margin_mm, self.tolerance_mm)
        rules = {
            "The bar length, the size and the table's sides must be positive numbers.": all(
                size is None or 0 < size < math.inf for size in sizes
            ),
            "The bar width, the margin and the tolerance must each lie between 0 and half the "
            "bar length.": all(0 <= gap < self.bar_length_mm / 2 for gap in gaps),
            f"Ask for {UNITS[0]} to {UNITS[-1]} units.": self.units is None or self.units in UNITS,
            "Give the range of α as LOW HIGH, with 0 < LOW < HIGH < 1.": (
                0 < self.alpha_range[0] < self.alpha_range[1] < 1
            ),
            "Give the range of Ψ as LOW HIGH, with 0° < LOW < HIGH < 180° and HIGH above 15°.": (
                0 < self.psi_range[0] < self.psi_range[1] < math.pi
                and self.psi_range[1] > 1.5 * MIN_PHI
            ),
            "Ask for at least one start.": self.starts is None or self.starts > 0,
            "The seed must not be negative.": self.seed >= 0,
        }
        for cure, holds in rules.items():
            if not holds:
                raise ModelError(f"This design cannot be attempted. {cure}")


@dataclass(frozen=True)
class Design:
    """A chain and its sweep.

    `alpha` is (N,). `psi` is (K,), in radians, falling: a morph ends at the shape, and a write's
    ends bound the stroke. `target_mm` is (M, 2): the whole target, in its own order, placed in the
    base frame. `error_percent` is the task's measure, from `model.design.measures`.
    """

    task: Task
    alpha: Array
    psi: Array
    target_mm: Array
    error_percent: float
