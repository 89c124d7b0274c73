"""Whether the chain goes where the servo's pulse sends it."""

import math
import statistics
from collections import deque

import numpy as np

from experiments.acquisition.backing_off import PUSHING_DEG, RestingPoint
from experiments.errors import ExperimentError
from experiments.schemas.servo_curve import ServoCurve

_SLIPPED_DEG = 5.0  # a chain that starts further than this from its pulse is not calibrated
_JAM_DEG = 2.5  # beyond the dead band
_REMEMBERED = 5


class Following:
    """Sets the seen Ψ beside the commanded one, to tell a jam from an error in the servo's curve.

    Ψ is the angle at the crank, so the lost motion of a loose chain does not enter. An error in
    the curve is much the same from one stop to the next, where a jam's shortfall grows.
    """

    def __init__(self, curve: ServoCurve, pulse_us: float, seen_deg: float) -> None:
        self._curve = curve
        self.commanded_deg = seen_deg
        """Where the pulses so far bring the chain by the curve, backlash included."""
        self.send(pulse_us)
        offset_deg = seen_deg - self.commanded_deg
        self._offsets_deg = deque([0.0], maxlen=_REMEMBERED)
        if abs(offset_deg) <= _SLIPPED_DEG:
            self._offsets_deg[0] = offset_deg
        self._seen_deg = seen_deg
        self._last_followed_deg = self.commanded_deg, seen_deg
        self.rest = self._resting_point()

    @property
    def offset_deg(self) -> float:
        """Seen less commanded Ψ, as it usually is."""
        return statistics.median(self._offsets_deg)

    @property
    def shortfall_deg(self) -> float:
        """How much further the last seen Ψ is from the commanded one than usual."""
        return self._seen_deg - self.commanded_deg - self.offset_deg

    @property
    def is_pushing(self) -> bool:
        """Whether the pulse is too far from where the chain was last seen, to be left there."""
        return abs((self.pulse_us - self.rest.pulse_us) / self.rest.us_per_deg) > PUSHING_DEG

    def send(self, pulse_us: float) -> None:
        """Take in the pulse at a stop, or at the moment of a frame."""
        self.pulse_us = pulse_us
        low_deg, high_deg = sorted(self._curve.psi_deg(pulse_us, way) for way in (True, False))
        self.commanded_deg = min(max(self.commanded_deg, low_deg), high_deg)

    def see(self, psi_deg: float, is_moving: bool = False) -> None:
        """Take in the Ψ that this pulse gave. After a NaN the chain counts as not jammed."""
        self._seen_deg = psi_deg
        if math.isnan(psi_deg):
            return
        self.rest = self._resting_point()
        sent_deg, moved_deg = np.subtract((self.commanded_deg, psi_deg), self._last_followed_deg)
        has_followed = abs(sent_deg) > 1 and moved_deg / sent_deg > 0.5 and not self.is_jammed()
        if has_followed and not is_moving:  # a moving servo trails its pulse
            self._offsets_deg.append(psi_deg - self.commanded_deg)
            self._last_followed_deg = self.commanded_deg, psi_deg

    def is_jammed(self, allowance_deg: float = 0.0) -> bool:
        """Return whether the chain was last seen too far from where it was sent."""
        return abs(self.shortfall_deg) > _JAM_DEG + self._curve.dead_band_deg + allowance_deg

    def fault(self) -> ExperimentError:
        """Return the error for a chain that does not follow."""
        return ExperimentError(
            f"The chain does not follow: it stands at Ψ = {self._seen_deg:.1f}° and was sent to "
            f"{self.commanded_deg:.1f}°. Look for what jams it, and check the servo's supply. If "
            "the horn has slipped, run `rig calibrate servo`."
        )

    def _resting_point(self) -> RestingPoint:
        us_per_deg = self._curve.us_per_deg * (-1 if self._curve.is_reversed else 1)
        pulse_us = self.pulse_us + self.shortfall_deg * us_per_deg
        return RestingPoint(self._seen_deg, pulse_us, us_per_deg)
