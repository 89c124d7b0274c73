"""The chain on the simulated table: built with errors, loose in its joints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from experiments.schemas.protocol import Linkage
from model.kinematics import joints, lock_angle

_HEADINGS = 72


@dataclass(frozen=True)
class BuildFaults:
    """Standard deviations of what a careful builder gets wrong."""

    pin_sd_mm: float = 0.2
    play_sd_mm: float = 0.05
    """How far each joint sits from its place, anew in every pose."""


class BuiltChain:
    """The truth that the measuring path must find for itself."""

    def __init__(self, linkage: Linkage, faults: BuildFaults, seed: int) -> None:
        self.linkage, self._play_sd_mm, self._seed = linkage, faults.play_sd_mm, seed
        errors_mm = np.random.default_rng(seed).normal(0, faults.pin_sd_mm, len(linkage.alpha))
        self.alpha = np.array(linkage.alpha) + errors_mm / linkage.bar_length_mm
        self._turn, self._shift_mm = 1 + 0j, 0j

    def slide_pin(self, unit: int, delta_mm: float) -> None:
        """Be the user, who moves the pin of a unit (from 1)."""
        self.alpha[unit - 1] += delta_mm / self.linkage.bar_length_mm

    def place(self, psi_deg: Sequence[float], centre_mm: complex, size_mm: complex) -> bool:
        """Fix the base so that these poses best fit a rectangle; return whether they do."""
        poses = np.concatenate([self._in_base_frame(psi) for psi in psi_deg])
        turns = np.exp(2j * np.pi * np.arange(_HEADINGS) / _HEADINGS)
        turned = turns[:, None] * poses
        fill = np.maximum(
            np.ptp(turned.real, axis=1) / size_mm.real, np.ptp(turned.imag, axis=1) / size_mm.imag
        )
        x, y = turned[fill.argmin()].real, turned[fill.argmin()].imag
        self._turn = turns[fill.argmin()]
        self._shift_mm = centre_mm - complex(x.min() + x.max(), y.min() + y.max()) / 2
        return bool(fill.min() <= 1)

    def joints_mm(self, psi_deg: float) -> NDArray[np.float64]:
        """Return the joints (J, 2) on the table."""
        points = self._in_base_frame(psi_deg) * self._turn + self._shift_mm
        # Seeded by the pose, so that a chain at rest does not rattle.
        rng = np.random.default_rng([self._seed, round(psi_deg * 10)])
        play_mm = rng.normal(0, self._play_sd_mm, (len(points), 2))
        return np.column_stack([points.real, points.imag]) + play_mm

    def _in_base_frame(self, psi_deg: float) -> NDArray[np.complex128]:
        psi = max(math.radians(psi_deg), float(lock_angle(self.alpha)) + 1e-6)
        points = joints(self.alpha, psi, self.linkage.bar_length_mm, self.linkage.mount).numpy()
        return points[:, 0] + 1j * points[:, 1]
