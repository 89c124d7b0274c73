"""What every designer is asked, and what it answers."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from model.chain.kinematics import Mount
from model.collision import PartSizes
from model.errors import ModelError
from model.loaded import Material

Array = NDArray[np.float64]
Task = Literal["morph", "write"]

# A buildable chain keeps every unit at least this open: nearer to lock, the joints bind.
MIN_PHI = math.radians(10)
PSI_RANGE = (math.radians(10), math.radians(170))
# Fewer units cannot bend both ways; more need gigabytes, and nobody could build them.
UNITS = range(3, 301)
_UNIFORM_BOUND_IN_SDS = math.sqrt(3)


@dataclass(frozen=True)
class Request:
    """A target and the limits within which to meet it. Angles are in radians.

    `points` is (M, 2), y up, in any unit. `size_mm` is the longer side of the target's bounding
    box as built. `table_mm` is a rectangle, laid any way round, that must hold the whole sweep.
    `margin_mm` is room to keep between bars beyond their width. `tolerance_mm` is the most that a
    pin may be off. None leaves a choice to the designer.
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

    TOLERANCE_IN_SDS: ClassVar[float] = _UNIFORM_BOUND_IN_SDS

    @property
    def pin_sd_mm(self) -> float:
        """The standard deviation of a pin's place along its bars."""
        return self.tolerance_mm / self.TOLERANCE_IN_SDS

    @property
    def pin_bound_mm(self) -> float:
        """The most that a pin is off, if errors with that standard deviation are uniform."""
        return _UNIFORM_BOUND_IN_SDS * self.pin_sd_mm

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
        _require(rules)


@dataclass(frozen=True)
class KitModel:
    """A kit, as far as it limits a design."""

    material: Material
    sizes: PartSizes
    torque_n_m: float
    """The most to ask of the servo."""
    coupled_arm_mm: float
    """The shortest arm that the first unit may have."""
    view_mm: tuple[float, float]
    """What one camera sees of the table."""


@dataclass(frozen=True)
class KitRequest(Request):
    """A request for a chain that is built from `kit`, and moves under load.

    `tolerance_mm` is a standard deviation here; `pin_sd_mm` means the same in both kinds of
    request. With no `table_mm`, the sweep is kept within the camera's view if the target can be
    met there.
    """

    kit: KitModel = field(kw_only=True)

    TOLERANCE_IN_SDS = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = map(math.degrees, self.psi_range)
        shortest_bar_mm = 2.5 * max(self.kit.coupled_arm_mm, self.kit.sizes.bar_width_mm)
        _require(
            {
                "A kit's servo holds one bar still. Use --mount fixed-left or fixed-right.": (
                    self.mount != "symmetric"
                ),
                "A kit's bars cannot pass through each other. Leave out --allow-contact.": (
                    not self.allow_contact
                ),
                f"The kit's bars are {self.kit.sizes.bar_width_mm:g} mm wide. Leave out "
                "--bar-width, or change the kit.": self.bar_width_mm == self.kit.sizes.bar_width_mm,
                f"The kit's parts need a --bar-length of {shortest_bar_mm:g} mm or more.": (
                    self.bar_length_mm >= shortest_bar_mm
                ),
                "A kit's chain rests at Ψ = 110°. Give a range of Ψ that includes 100° to 120°.": (
                    round(low, 6) <= 100 and round(high, 6) >= 120
                ),
            }
        )


def _require(rules: dict[str, bool]) -> None:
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


@dataclass(frozen=True)
class KitDesign(Design):
    """A design for a kit. Its error and the place of its target are those of the loaded chain."""

    run_up: float
    """The chain comes down to its first angle from this far above it."""
    poses_mm: Array
    """The joints (K, 3N + 2, 2) at each angle."""
    peak_torque_n_m: float
    least_gap_mm: float
    """Between any two parts."""
    expected_error_percent: float | None
    """The RMS error of scattered builds, but for those that lock; None if all do."""
    jam_share: float
    """The share of those builds that lock or touch."""
