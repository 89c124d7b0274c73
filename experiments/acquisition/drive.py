"""Bringing the chain to an angle, with the camera watching every move."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

import numpy as np

from experiments.acquisition.backing_off import back_off
from experiments.acquisition.devices import Actuator
from experiments.acquisition.following import Following
from experiments.acquisition.guard import Guard, Obstacle, wait_for_whole_chain
from experiments.acquisition.observer import Observation, Observer
from experiments.acquisition.servo_moves import move_to, stopping
from experiments.acquisition.stroke import Stroke
from experiments.errors import ExperimentError
from experiments.schemas.protocol import Protocol
from experiments.schemas.servo_curve import ServoCurve
from model.collision import PartSizes

_LONGEST_HOP_DEG = 10.0  # between two looks, and so the most that a jam is pushed against
_SHORTEST_HOP_DEG = 2.0  # toward an obstacle: from nearer, the forecast is taken as certain
_HOP_SETTLE_S = 0.15
_RUN_UP_DEG = 2.0  # beyond the backlash, so that the slack is surely taken up
_SHORT_DEG = 1.5  # a closed-loop step first stops this short, more than a dead band
_CORRECTIONS = 8
_SAME_DEG = 0.1  # pulses are whole microseconds

logger = logging.getLogger(__name__)


class Drive:
    """The servo, its curve and the camera, acting as one actuator of Ψ. Call `start` first.

    Without `parts`, the caps are those of dots.
    """

    def __init__(
        self,
        actuator: Actuator,
        observer: Observer,
        curve: ServoCurve,
        protocol: Protocol,
        parts: PartSizes | None = None,
    ) -> None:
        self.actuator, self.observer, self.curve = actuator, observer, curve
        self.guard, self._sweep = Guard(protocol.linkage.bar_width_mm, parts), protocol.sweep
        self._speed_us_s = protocol.sweep.speed_deg_s * curve.us_per_deg
        self._deploying: bool | None = None
        self._following: Following
        self.pulse_us = math.nan
        self.psi_deg = math.nan
        """As last seen."""

    def stopping(self) -> AbstractContextManager[None]:
        """On any exit, stop the servo and leave it pushing against nothing."""
        return stopping(self.actuator, self._back_off)

    def start(self) -> Observation:
        """Find the chain, and take hold of it where it stands."""
        seen = wait_for_whole_chain(self.observer, self.guard, 0.0)
        pulse_us = self.actuator.status().pulse_us
        if pulse_us is None:
            # No limit can slow a servo's first move, so it must be no move at all.
            pulse_us = sum(self.curve.pulse_us(seen.psi_deg, way) for way in (True, False)) / 2
            move_to(self.actuator, self.observer, pulse_us, self._speed_us_s)
            seen = wait_for_whole_chain(self.observer, self.guard, self._sweep.settle_s)
        self._following = Following(self.curve, pulse_us, seen.psi_deg)
        self.pulse_us, self.psi_deg = pulse_us, seen.psi_deg
        if self._following.is_jammed():
            raise self._following.fault()
        return seen

    def obstacle_before(self, psi_deg: float) -> str | None:
        """Say what the chain, as it was seen, would meet on the way to this angle."""
        return self.guard.obstacle(self.psi_deg, psi_deg)

    def go(self, psi_deg: float, deploying: bool) -> Observation:
        """Command an angle, arriving from the given side where there is room, and look."""
        if self._is_past(psi_deg, deploying):
            side = 1 if deploying else -1
            self.go_toward(psi_deg + side * (self.curve.backlash_deg + _RUN_UP_DEG))
        if self._is_past(psi_deg, deploying):
            deploying = not deploying
        if obstacle := self._approach(psi_deg, deploying):
            raise ExperimentError(
                f"Stopped at Ψ = {self.psi_deg:.1f}°, short of {psi_deg:.1f}°, because of how the "
                f"chain is really built. {obstacle.problem} Leave those angles out of the sweep, "
                "or correct the chain with `rig trim`."
            )
        self._move(psi_deg, deploying)
        return self._look_at_rest()

    def go_toward(self, psi_deg: float) -> Obstacle | None:
        """Go as near to an angle as the servo's range and the guard allow; return what stops it."""
        psi_deg = float(np.clip(psi_deg, *self.curve.psi_range_deg))
        deploying = psi_deg < self._following.commanded_deg
        if (obstacle := self._approach(psi_deg, deploying)) is None:
            self._hop(psi_deg, deploying)
        return obstacle

    def look(self) -> Observation:
        """Take one more frame of the chain where it stands."""
        seen = self.observer.look()
        self._note(seen)
        return seen

    def require_whole_chain(self) -> None:
        """If part of the chain was hidden at the last look, wait a little for it, or give up."""
        if self.guard.blind_spot:
            self._note(wait_for_whole_chain(self.observer, self.guard, 0.0))

    def reach(self, psi_deg: float, deploying: bool, tolerance_deg: float) -> Observation:
        """Correct the command until the measured Ψ is within the tolerance."""
        side = 1 if deploying else -1
        if abs(self.psi_deg - psi_deg) <= tolerance_deg and deploying == self._deploying:
            return self._look_at_rest()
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

    def glide(
        self, psi_deg: float, tell: Callable[[str], None] = lambda _: None
    ) -> Iterator[tuple[float, Observation]]:
        """Move in one stroke, yielding each frame with the Ψ commanded when it was exposed.

        Near an obstacle, or without sight of the chain, the stroke ends and the rest of the way
        is gone in hops. `tell` hears of that, and of a speed lowered to suit the camera.
        """
        deploying = psi_deg < self._following.commanded_deg
        stroke = Stroke(self.actuator, self.observer, self.guard, self._following, psi_deg)
        self._deploying = deploying
        for seen in stroke.frames(self._pulse_for(psi_deg, deploying), self._sweep.speed_deg_s):
            self.pulse_us = self._following.pulse_us
            yield self._following.commanded_deg, seen
        self.actuator.stop()
        self._note_pulse(self.actuator.status().pulse_us or self.pulse_us)
        self.psi_deg = self._following.rest.psi_deg
        if stroke.speed_deg_s < self._sweep.speed_deg_s:
            tell(f"The stroke was slowed to {stroke.speed_deg_s:.1f}°/s, to suit the frame rate.")
        if stroke.danger:
            self._look_at_rest()
            tell(f"The stroke ended early, at Ψ = {self.psi_deg:.1f}°. {stroke.danger}")
        yield psi_deg, self.go(psi_deg, deploying)

    def _is_past(self, psi_deg: float, deploying: bool) -> bool:
        """Return whether the chain would have to turn back, to arrive there from that side."""
        return (1 if deploying else -1) * (psi_deg - self._following.commanded_deg) > _SAME_DEG

    def _approach(self, psi_deg: float, deploying: bool) -> Obstacle | None:
        """Hop toward an angle until one safe move is left, or return what is in the way."""
        while True:
            self.require_whole_chain()
            left_deg = psi_deg + self._following.offset_deg - self.psi_deg
            hops = max(math.ceil(abs(left_deg) / _LONGEST_HOP_DEG), 1)
            step_deg, obstacle = self.guard.safe_step(left_deg / hops)
            if hops == 1 and obstacle is None:
                return None
            if obstacle and not self.guard.leaves_room(obstacle, left_deg):
                # The goal seems out of reach. Look from nearer, but keep room to turn back.
                spare_deg = self.guard.turn_back_deg() if deploying else 0.0
                step_deg, _ = self.guard.safe_step(left_deg / hops, spare_deg)
                if abs(step_deg) < _SHORTEST_HOP_DEG:
                    return obstacle
            hop_deg = self.psi_deg + step_deg - self._following.offset_deg
            if abs(psi_deg - hop_deg) >= abs(psi_deg - self._following.commanded_deg):
                raise self._following.fault()  # it fell short of the last hop by all of this one
            self._hop(hop_deg, deploying)

    def _hop(self, psi_deg: float, deploying: bool) -> None:
        """Move to an angle that is only on the way, where one frame will do."""
        self._move(psi_deg, deploying)
        self.observer.clock.sleep(_HOP_SETTLE_S)
        seen = self.observer.look()
        expected_deg = psi_deg + self._following.offset_deg
        if abs(seen.psi_deg - expected_deg) < 1:
            self._note(seen)
        else:
            self._look_at_rest()

    def _move(self, psi_deg: float, deploying: bool) -> None:
        pulse_us = self._pulse_for(psi_deg, deploying)
        logger.info("From Ψ = %.2f° to %.2f°, at %.0f µs.", self.psi_deg, psi_deg, pulse_us)
        move_to(self.actuator, self.observer, pulse_us, self._speed_us_s)
        self._note_pulse(pulse_us)
        self._deploying = deploying

    def _look_at_rest(self) -> Observation:
        seen = self.observer.wait_until_still(self._sweep.settle_s)
        self._note(seen)
        if self._following.is_jammed():
            raise self._following.fault()
        return seen

    def _pulse_for(self, psi_deg: float, deploying: bool) -> float:
        limits = self.actuator.limits()
        return min(max(self.curve.pulse_us(psi_deg, deploying), limits.min_us), limits.max_us)

    def _note_pulse(self, pulse_us: float) -> None:
        self.pulse_us = pulse_us
        self._following.send(pulse_us)

    def _note(self, seen: Observation) -> None:
        self.guard.see(seen.sighting.joints_mm, seen.psi_deg)
        self._following.see(seen.psi_deg)
        if not math.isnan(seen.psi_deg):
            self.psi_deg = seen.psi_deg

    def _back_off(self, fault: BaseException | None) -> None:
        has_started = not math.isnan(self.pulse_us)
        if has_started and (fault or self._following.is_pushing):
            back_off(self.actuator, self.observer, self._following.rest, fault)
