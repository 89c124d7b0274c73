"""The servo's pulse against Ψ, as the camera saw it in each direction."""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from experiments.errors import ExperimentError
from experiments.files.yaml_file import Schema

EXTRAPOLATION_DEG = 5.0
"""How far past its measured ends a curve is trusted to go on straight."""
_END_SPAN_DEG = 8.0  # the slope of an end is taken over at least this, to be clear of the noise


class Branch(Schema):
    """Where the chain came to rest after moves in one direction, in order of rising Ψ."""

    pulse_us: tuple[float, ...] = Field(min_length=2)
    psi_deg: tuple[float, ...] = Field(min_length=2)

    @model_validator(mode="after")
    def _is_monotonic(self) -> Self:
        if len(self.pulse_us) != len(self.psi_deg):
            raise ValueError("pulse_us and psi_deg must be equally long")
        steps_us = np.diff(self.pulse_us)
        if not (all(np.diff(self.psi_deg) > 0) and (all(steps_us > 0) or all(steps_us < 0))):
            raise ValueError("psi_deg must rise, and pulse_us rise or fall, all the way")
        return self


class ServoCurve(Schema):
    """Deploying lowers Ψ and folding raises it; backlash sets the two branches apart."""

    deploying: Branch
    folding: Branch
    dead_band_deg: float = Field(default=0.0, ge=0)
    """The smallest step that was seen to move the chain."""

    @property
    def psi_range_deg(self) -> tuple[float, float]:
        """The lowest and the highest Ψ that were reached."""
        angles_deg = self.deploying.psi_deg + self.folding.psi_deg
        return min(angles_deg), max(angles_deg)

    @property
    def pulse_range_us(self) -> tuple[float, float]:
        """The shortest and the longest pulse that were found safe: the firmware's limits."""
        pulses_us = self.deploying.pulse_us + self.folding.pulse_us
        return min(pulses_us), max(pulses_us)

    @property
    def us_per_deg(self) -> float:
        """The mean size of the slope, which turns speeds into µs/s. Always positive."""
        branch = self.deploying
        return float(np.ptp(branch.pulse_us) / np.ptp(branch.psi_deg))

    @property
    def is_reversed(self) -> bool:
        """Whether a longer pulse lowers Ψ."""
        return self.deploying.pulse_us[0] > self.deploying.pulse_us[-1]

    @property
    def backlash_deg(self) -> float:
        """How much higher Ψ is at one pulse after deploying than after folding: the median."""
        pulses_us = np.linspace(*self.pulse_range_us, 21)
        gaps_deg = [self.psi_deg(us, True) - self.psi_deg(us, False) for us in pulses_us]
        return max(float(np.median(gaps_deg)), 0.0)

    def pulse_us(self, psi_deg: float, deploying: bool) -> float:
        """Return the pulse that brings the chain to Ψ from that direction."""
        low_deg, high_deg = self.psi_range_deg
        if not low_deg - EXTRAPOLATION_DEG <= psi_deg <= high_deg + EXTRAPOLATION_DEG:
            raise ExperimentError(
                f"Ψ = {psi_deg:.1f}° is outside the servo's calibrated range, {low_deg:.1f}° to "
                f"{high_deg:.1f}°. Keep within it, or run `rig calibrate servo` with this chain."
            )
        pulses_us, angles_deg = self._extended(deploying)
        return float(np.interp(psi_deg, angles_deg, pulses_us))

    def psi_deg(self, pulse_us: float, deploying: bool) -> float:
        """Return the Ψ to which a pulse brings the chain from that direction."""
        pulses_us, angles_deg = self._extended(deploying)
        order = np.argsort(pulses_us)
        return float(np.interp(pulse_us, pulses_us[order], angles_deg[order]))

    def _extended(self, deploying: bool) -> NDArray[np.float64]:
        """Return a branch as (2, n + 2) pulses and angles, drawn on straight for half a turn."""
        branch = self.deploying if deploying else self.folding
        points = np.column_stack([branch.pulse_us, branch.psi_deg])
        return np.vstack([_beyond(points), points, _beyond(points[::-1])]).T


def _beyond(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the point, (2,), that lies 180° before the first of these, (n, 2)."""
    far_enough = np.abs(points[:, 1] - points[0, 1]) >= _END_SPAN_DEG
    outward = points[0] - points[far_enough.argmax() if far_enough.any() else -1]
    return points[0] + outward * 180 / abs(outward[1])
