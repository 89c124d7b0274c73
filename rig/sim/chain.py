"""The chain on the simulated table: built with errors, and loaded if it has a material."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from experiments.schemas.protocol import Linkage
from model.chain.kinematics import as_tensor, joints, lock_angle
from model.loaded.chains import scaled_material, scattered, uniform_chains
from model.loaded.history import rest_angle
from model.loaded.walk import DrivenChains

Points = NDArray[np.complex128]

_HEADINGS = 72
_LEAST_MOVE_DEG = 0.01


@dataclass(frozen=True)
class BuildFaults:
    """Standard deviations of what a careful builder gets wrong."""

    pin_sd_mm: float = 0.2
    play_sd_mm: float = 0.05
    """How far each joint sits from its place, anew in every pose."""
    scatter: float = 0.2
    """Of a loaded chain's clearance from hole to hole, and friction from screw to screw."""
    pin_friction_n_mm: float = 1.0
    """The torque that it takes to turn a loaded chain's pin. No protocol states it."""


class _LoadedChain:
    """A chain that remembers its path. Where it can go no further, it stays."""

    def __init__(
        self, linkage: Linkage, alpha: NDArray[np.float64], faults: BuildFaults, seed: int
    ) -> None:
        assert linkage.material is not None
        material = replace(linkage.material.for_model(), pin_friction_n_mm=faults.pin_friction_n_mm)
        self._length_mm = linkage.bar_length_mm
        chains = uniform_chains(as_tensor(alpha)[None], *scaled_material(material, self._length_mm))
        self._walk = DrivenChains(
            scattered(chains, faults.scatter, seed), rest_angle(chains.alpha), linkage.mount
        )

    def turn_to(self, psi_deg: float) -> Points:
        """Drive the chain to Ψ, and return its joints in the base frame."""
        if abs(psi_deg - math.degrees(self._walk.track.psi)) >= _LEAST_MOVE_DEG:
            walk = copy.copy(self._walk)
            walk.turn_to(as_tensor([math.radians(psi_deg)]))
            if walk.track.psi.isfinite():
                self._walk = walk
        return (self._walk.track.screws[0] * self._length_mm).numpy()


class BuiltChain:
    """The truth that the measuring path must find for itself."""

    def __init__(self, linkage: Linkage, faults: BuildFaults, seed: int) -> None:
        self.linkage, self._faults, self._seed = linkage, faults, seed
        errors_mm = np.random.default_rng(seed).normal(0, faults.pin_sd_mm, len(linkage.alpha))
        self.alpha = np.array(linkage.alpha) + errors_mm / linkage.bar_length_mm
        self._turn, self._shift_mm = 1 + 0j, 0j
        self._loaded = self._laid_down()

    def slide_pin(self, unit: int, delta_mm: float) -> None:
        """Be the user, who moves the pin of a unit (from 1)."""
        self.alpha[unit - 1] += delta_mm / self.linkage.bar_length_mm
        self._loaded = self._laid_down()

    def place(self, psi_deg: Sequence[float], centre_mm: complex, size_mm: complex) -> bool:
        """Fix the base so that these poses best fit a rectangle; return whether they do."""
        if trial := self._laid_down():
            there_and_back_deg = [*sorted(psi_deg, reverse=True), *sorted(psi_deg)[::4]]
            poses = np.concatenate([trial.turn_to(psi) for psi in there_and_back_deg])
        else:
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
        """Return the joints (J, 2) on the table. A loaded chain moves to Ψ from where it was."""
        points = self._in_base_frame(psi_deg) * self._turn + self._shift_mm
        # Seeded by the pose, so that a chain at rest does not rattle.
        rng = np.random.default_rng([self._seed, round(psi_deg * 10)])
        play_mm = rng.normal(0, self._faults.play_sd_mm, (len(points), 2))
        return np.column_stack([points.real, points.imag]) + play_mm

    def _laid_down(self) -> _LoadedChain | None:
        if self.linkage.material is None:
            return None
        return _LoadedChain(self.linkage, self.alpha, self._faults, self._seed)

    def _in_base_frame(self, psi_deg: float) -> Points:
        if self._loaded:
            return self._loaded.turn_to(psi_deg)
        psi = max(math.radians(psi_deg), float(lock_angle(self.alpha)) + 1e-6)
        points = joints(self.alpha, psi, self.linkage.bar_length_mm, self.linkage.mount).numpy()
        return points[:, 0] + 1j * points[:, 1]
