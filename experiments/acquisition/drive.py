"""Bringing the chain to an angle, with the camera watching every move."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

import numpy as np

from experiments.acquisition._moving.ending import ending_safely
from experiments.acquisition._moving.mover import Mover
from experiments.acquisition.devices import Actuator, Safeguarded
from experiments.acquisition.following import Following
from experiments.acquisition.guard import ChainGuard, Obstacle
from experiments.acquisition.observer import Observation, Observer
from experiments.acquisition.stroke import PacedStroke
from experiments.errors import ExperimentError
from experiments.schemas.protocol import Sweep
from experiments.schemas.servo_curve import ServoCurve

_LONGEST_HOP_DEG = 10.0  # between two looks, and so the most that a jam is pushed against
_SHORTEST_HOP_DEG = 2.0  # toward an obstacle: from nearer, the forecast is taken as certain
_HOP_SETTLE_S = 0.15
_ARRIVED_DEG = 1.0
_RUN_UP_DEG = 2.0  # beyond the backlash, so that the slack is surely taken up
_SHORT_DEG = 1.5  # a closed-loop step first stops this short, more than a dead band
_CORRECTIONS = 8
_SAME_DEG = 0.1  # pulses are whole microseconds
# A horn slips by a tooth of its 25, or less. A chain that is further off was moved by hand.
_LEAST_SLIP_DEG, _MOST_SLIP_DEG = 2.0, 16.0


class ChainDrive:
    """A calibrated servo and the camera, acting as one actuator of Ψ. Call `start` first."""

    def __init__(
        self,
        actuator: Actuator,
        observer: Observer,
        guard: ChainGuard,
        curve: ServoCurve,
        sweep: Sweep,
    ) -> None:
        self.actuator, self.observer, self.guard, self.curve = actuator, observer, guard, curve
        self._mover, self._sweep = Mover(actuator, observer, guard), sweep
        self._mover.watch.slack_deg = curve.backlash_deg + curve.dead_band_deg
        self._speed_us_s = sweep.speed_deg_s * curve.us_per_deg
        self._deploying: bool | None = None
        self._following: Following

    @property
    def psi_deg(self) -> float:
        """As last seen."""
        return self._mover.watch.psi_deg

    @property
    def pulse_us(self) -> float:
        """At the last frame."""
        following = self._mover.watch.following
        return following.pulse_us if following else math.nan

    def stopping(
        self, tell: Callable[[str], None] = lambda _: None
    ) -> AbstractContextManager[None]:
        """On any exit, stop the servo and leave it pushing against nothing."""
        self._mover.observer = self.observer
        return ending_safely(self._mover, tell)

    def start(self, check: Callable[[Observation], None] = lambda _: None) -> Observation:
        """Find the whole chain, let `check` refuse it, and take hold of it where it stands."""
        mover = self._mover
        mover.halt()  # the knob may be in charge
        seen = mover.settle()
        check(seen)
        if mover.poll().pulse_us is None:
            mover.move(self._first_pulse_us(), self.psi_deg, self._speed_us_s)
            seen = mover.settle(_HOP_SETTLE_S)
        self._following = Following(self.curve, mover.watch.pulse_us, self.psi_deg)
        mover.watch.expect(self._following)
        if self._following.is_jammed():
            raise self._following.fault()
        return seen

    def take_events(self) -> list[str]:
        """Return, once each, the mishaps overcome since the last call."""
        events, self._mover.events = self._mover.events, []
        return self.actuator.take_events() + events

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
        return self._settle()

    def go_toward(self, psi_deg: float) -> Obstacle | None:
        """Go as near to an angle as the servo's range and the guard allow; return what stops it."""
        psi_deg = float(np.clip(psi_deg, *self.curve.psi_range_deg))
        deploying = psi_deg < self._following.commanded_deg
        if (obstacle := self._approach(psi_deg, deploying)) is None:
            self._hop(psi_deg, deploying)
        return obstacle

    def look(self) -> Observation:
        """Take one more frame of the whole chain, where it stands."""
        seen = self._mover.glance()
        return self._mover.settle() if self._mover.watch.may_be_pushing else seen

    def reach(self, psi_deg: float, deploying: bool, tolerance_deg: float) -> Observation:
        """Correct the command until the measured Ψ is within the tolerance."""
        side = 1 if deploying else -1
        if abs(self.psi_deg - psi_deg) <= tolerance_deg and deploying == self._deploying:
            return self._settle()
        aim_deg = float(np.clip(psi_deg + side * _SHORT_DEG, *self.curve.psi_range_deg))
        for _ in range(_CORRECTIONS):
            seen = self.go(aim_deg, deploying)
            miss_deg = seen.psi_deg - psi_deg
            if abs(miss_deg) <= tolerance_deg:
                return seen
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
        stroke = PacedStroke(self._mover, psi_deg)
        self._deploying = deploying
        for seen in stroke.frames(self._pulse_for(psi_deg, deploying), self._sweep.speed_deg_s):
            yield self._following.commanded_deg, seen
        danger = stroke.danger
        self._mover.settle()
        if stroke.speed_deg_s < self._sweep.speed_deg_s:
            tell(f"The stroke was slowed to {stroke.speed_deg_s:.1f}°/s, to suit the frame rate.")
        if danger:
            tell(f"The stroke ended early, at Ψ = {self.psi_deg:.1f}°. {danger}")
        yield psi_deg, self.go(psi_deg, deploying)

    def _is_past(self, psi_deg: float, deploying: bool) -> bool:
        """Return whether the chain would have to turn back, to arrive there from that side."""
        return (1 if deploying else -1) * (psi_deg - self._following.commanded_deg) > _SAME_DEG

    def _approach(self, psi_deg: float, deploying: bool) -> Obstacle | None:
        """Hop toward an angle until one safe move is left, or return what is in the way."""
        while True:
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
        self._mover.glance(_HOP_SETTLE_S)
        if abs(self._following.shortfall_deg) > _ARRIVED_DEG:
            self._mover.settle()

    def _move(self, psi_deg: float, deploying: bool) -> None:
        to_deg = psi_deg + self._following.offset_deg
        self._mover.move(self._pulse_for(psi_deg, deploying), to_deg, self._speed_us_s)
        self._deploying = deploying

    def _settle(self) -> Observation:
        return self._mover.settle(self._sweep.settle_s)

    def _pulse_for(self, psi_deg: float, deploying: bool) -> float:
        return self.actuator.limits().nearest_us(self.curve.pulse_us(psi_deg, deploying))

    def _first_pulse_us(self) -> float:
        """Return the pulse for where the chain is. No limit can slow a first move, so it is none.

        If the last pulse was another, either a hand has moved the chain, or the horn has slipped.
        Then the chain would jump by the difference, and must have room for that.
        """
        pulse_us = sum(self.curve.pulse_us(self.psi_deg, way) for way in (True, False)) / 2
        last_us = pulse_us
        if isinstance(self.actuator, Safeguarded):
            last_us = self.actuator.standing_pulse_us() or pulse_us
        jump_deg = self.curve.psi_deg(pulse_us, True) - self.curve.psi_deg(last_us, True)
        may_have_slipped = _LEAST_SLIP_DEG < abs(jump_deg) < _MOST_SLIP_DEG
        if may_have_slipped and (obstacle := self.guard.safe_step(jump_deg)[1]):
            raise ExperimentError(
                f"The chain is {abs(jump_deg):.0f}° from where the servo last held it. If the horn "
                f"has slipped, taking hold would make it jump as far. {obstacle.problem} Bring "
                "the chain to about half open by hand, and try again."
            )
        return pulse_us
