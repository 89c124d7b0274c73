"""Whether the chain goes where the servo's pulse sends it."""

import math
import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np

from experiments.errors import ExperimentError
from experiments.schemas.servo_curve import ServoCurve

PUSHING_DEG = 1.4
"""A pulse further than this from the chain is pushing it. Less is the servo's own error."""
_SLIPPED_DEG = 5.0  # a chain that starts further than this from its pulse is not calibrated
_JAM_DEG = 2.5  # beyond the dead band
_REMEMBERED = 5


class NotFollowing(ExperimentError):
    """The chain is jammed, or the servo's horn has slipped."""


def not_following(seen_deg: float, sent_deg: float) -> NotFollowing:
    """Return the error for a chain that is not where it was sent."""
    return NotFollowing(
        f"The chain does not follow: it stands at Ψ = {seen_deg:.1f}° and was sent to "
        f"{sent_deg:.1f}°. Look for what jams it, and check the servo's supply. If "
        "the horn has slipped, run `rig calibrate servo`."
    )


@dataclass(frozen=True)
class RestingPoint:
    """Where the chain was last seen, and the pulse that holds it there without pushing."""

    psi_deg: float
    pulse_us: float
    us_per_deg: float
    """Negative for a reversed servo."""

    def pulse_for(self, psi_deg: float) -> float:
        """Return the pulse that holds the chain at a nearby angle."""
        return self.pulse_us + (psi_deg - self.psi_deg) * self.us_per_deg


class Following:
    """Sets the seen Ψ beside the commanded one, to tell a jam from an error in the servo's curve.

    Ψ is the angle at the crank, so the lost motion of a loose chain does not enter. An error in
    the curve is much the same from one stop to the next, where a jam's shortfall grows.
    """

    def __init__(self, curve: ServoCurve, pulse_us: float, seen_deg: float) -> None:
        self._curve, self.pulse_us, self._seen_deg = curve, pulse_us, seen_deg
        self._offsets_deg = deque([0.0], maxlen=_REMEMBERED)
        self.commanded_deg: float
        """Where the pulses so far bring the chain by the curve, backlash included."""
        self.start_again()

    def start_again(self) -> None:
        """Take the chain, as last seen, to rest within the backlash of the present pulse."""
        self.commanded_deg = self._seen_deg - self.offset_deg
        self.send(self.pulse_us)
        offset_deg = self._seen_deg - self.commanded_deg
        if abs(offset_deg) <= _SLIPPED_DEG:
            # Twice, so that a single stop that falls short does not move the median.
            self._offsets_deg = deque([offset_deg] * 2, maxlen=_REMEMBERED)
        self._last_followed_deg = self.commanded_deg, self._seen_deg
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
        return not_following(self._seen_deg, self.commanded_deg)

    def _resting_point(self) -> RestingPoint:
        us_per_deg = self._curve.us_per_deg * (-1 if self._curve.is_reversed else 1)
        pulse_us = self.pulse_us + self.shortfall_deg * us_per_deg
        return RestingPoint(self._seen_deg, pulse_us, us_per_deg)
