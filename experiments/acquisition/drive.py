"""Bringing the chain to an angle, with the camera watching every move."""

import math
from collections.abc import Iterator

import numpy as np

from experiments.acquisition.devices import Actuator
from experiments.acquisition.guard import Guard
from experiments.acquisition.observer import Observation, Observer
from experiments.acquisition.servo_moves import move_to
from experiments.errors import ExperimentError
from experiments.schemas.protocol import Protocol
from experiments.schemas.servo_curve import ServoCurve

_LONGEST_HOP_DEG = 20.0  # a long move is broken up, so that the guard judges from a nearby pose
_MARGIN_DEG = 0.25  # the guard looks this far beyond a deploying move
_RUN_UP_DEG = 2.0  # beyond the backlash, so that the slack is surely taken up
_STRAY_DEG = 5.0  # beyond the backlash: a chain further from its command is not following
_SHORT_DEG = 1.5  # a closed-loop step first stops this short, more than a dead band
_CORRECTIONS = 8
_BLIND_MOVES = 3


class Drive:
    """The servo, its curve and the camera, acting as one actuator of Ψ."""

    def __init__(
        self, actuator: Actuator, observer: Observer, curve: ServoCurve, protocol: Protocol
    ) -> None:
        self.actuator, self.observer, self.curve = actuator, observer, curve
        self.guard, self._sweep = Guard(protocol.linkage.bar_width_mm), protocol.sweep
        self._speed_us_s = protocol.sweep.speed_deg_s * curve.us_per_deg
        self._blind_moves = 0
        self._deploying: bool | None = None
        self.pulse_us = math.nan
        self.psi_deg = math.nan
        """As last seen, or as last commanded if the camera could not tell."""

    def start(self) -> Observation:
        """Find the chain, and take hold of it where it stands."""
        seen = self.observer.wait_until_still(0.0)
        if math.isnan(seen.psi_deg):
            raise ExperimentError(
                "The camera does not see the chain's first unit, so nothing was moved. "
                f"{seen.sighting.problem} Check the view with `rig view`, and that the chain on "
                "the table is the protocol's."
            )
        self._note(seen, seen.psi_deg)
        pulse_us = self.actuator.status().pulse_us
        if pulse_us is None:
            # No limit can slow a servo's first move, so it must be no move at all.
            pulse_us = sum(self.curve.pulse_us(seen.psi_deg, way) for way in (True, False)) / 2
            move_to(self.actuator, self.observer, pulse_us, self._speed_us_s)
        self.pulse_us = pulse_us
        return seen

    def obstacle_before(self, psi_deg: float) -> str | None:
        """Say what the chain, as it was seen, would meet on the way to this angle."""
        beyond_deg = psi_deg - _MARGIN_DEG if psi_deg < self.psi_deg else psi_deg
        return self.guard.obstacle(self.psi_deg, beyond_deg)

    def go(self, psi_deg: float, deploying: bool) -> Observation:
        """Command an angle, arriving from the given side where there is room, and look."""
        side = 1 if deploying else -1
        slack_deg = 0.0 if deploying == self._deploying else self.curve.backlash_deg
        pulse_deg = self.curve.psi_deg(self.pulse_us, deploying)
        if side * (pulse_deg - psi_deg) < slack_deg - 1e-6:
            run_up_deg = psi_deg + side * (self.curve.backlash_deg + _RUN_UP_DEG)
            run_up_deg = float(np.clip(run_up_deg, *self.curve.psi_range_deg))
            if not self.obstacle_before(run_up_deg):
                self._travel(run_up_deg, not deploying)
        return self._travel(psi_deg, deploying)

    def reach(self, psi_deg: float, deploying: bool, tolerance_deg: float) -> Observation:
        """Correct the command until the measured Ψ is within the tolerance."""
        side = 1 if deploying else -1
        if abs(self.psi_deg - psi_deg) <= tolerance_deg and deploying == self._deploying:
            return self.observer.wait_until_still(self._sweep.settle_s)
        aim_deg = float(np.clip(psi_deg + side * _SHORT_DEG, *self.curve.psi_range_deg))
        for _ in range(_CORRECTIONS):
            seen = self.go(aim_deg, deploying)
            miss_deg = seen.psi_deg - psi_deg
            if abs(miss_deg) <= tolerance_deg:
                return seen
            if not math.isnan(miss_deg):
                aim_deg -= miss_deg
        raise ExperimentError(
            f"Ψ would not come within {tolerance_deg:g}° of {psi_deg:g}°; it stands at "
            f"{self.psi_deg:.2f}°. Raise sweep.tolerance_deg to the servo's dead band, "
            f"{self.curve.dead_band_deg:.2f}°, or more."
        )

    def glide(self, psi_deg: float) -> Iterator[tuple[float, Observation]]:
        """Move in one stroke, yielding the commanded Ψ and a frame as often as they come."""
        deploying = psi_deg < self.psi_deg
        self._refuse_obstacle(psi_deg)
        self.actuator.move(self._pulse_for(psi_deg, deploying), self._speed_us_s)
        self._deploying = deploying
        while (status := self.actuator.status()).moving:
            self.pulse_us = status.pulse_us or self.pulse_us
            commanded_deg = self.curve.psi_deg(self.pulse_us, deploying)
            seen = self.observer.look()
            self._note(seen, commanded_deg)
            yield commanded_deg, seen
        yield psi_deg, self._travel(psi_deg, deploying)

    def _pulse_for(self, psi_deg: float, deploying: bool) -> float:
        limits = self.actuator.limits()
        return min(max(self.curve.pulse_us(psi_deg, deploying), limits.min_us), limits.max_us)

    def _refuse_obstacle(self, psi_deg: float) -> None:
        if problem := self.obstacle_before(psi_deg):
            raise ExperimentError(
                f"Stopped at Ψ = {self.psi_deg:.1f}°, short of {psi_deg:.1f}°, because of how the "
                f"chain is really built. {problem}"
            )

    def _travel(self, psi_deg: float, deploying: bool) -> Observation:
        hops = max(math.ceil(abs(psi_deg - self.psi_deg) / _LONGEST_HOP_DEG), 1)
        for hop_deg in np.linspace(self.psi_deg, psi_deg, hops + 1)[1:].tolist():
            self._refuse_obstacle(hop_deg)
            self.pulse_us = self._pulse_for(hop_deg, deploying)
            move_to(self.actuator, self.observer, self.pulse_us, self._speed_us_s)
            seen = self.observer.wait_until_still(self._sweep.settle_s)
            self._note(seen, hop_deg)
        self._deploying = deploying
        return seen

    def _note(self, seen: Observation, commanded_deg: float) -> None:
        """Take in a frame, and raise if the chain is lost or does not follow."""
        if math.isnan(seen.psi_deg):
            self.psi_deg = commanded_deg
            self._blind_moves += 1
            if self._blind_moves >= _BLIND_MOVES:
                raise ExperimentError(
                    f"The camera lost sight of the chain. {seen.sighting.problem} "
                    "Check the view and the light with `rig view`."
                )
            return
        self.psi_deg, self._blind_moves = seen.psi_deg, 0
        self.guard.see(seen.sighting.joints_mm)
        if abs(seen.psi_deg - commanded_deg) > _STRAY_DEG + self.curve.backlash_deg:
            raise ExperimentError(
                f"The chain does not follow: it stands at Ψ = {seen.psi_deg:.1f}° and was sent to "
                f"{commanded_deg:.1f}°. Look for a snag, and check the servo's supply. If the horn "
                "has slipped, run `rig calibrate servo`."
            )
