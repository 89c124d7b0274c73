"""The first, tiny moves of an unknown servo: which way it turns, how far, and whether it stops."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

from experiments.acquisition._moving.mover import Mover
from experiments.acquisition._moving.watch import FOLLOWED_DEG, USUAL_US_PER_DEG
from experiments.acquisition.devices import Actuator, CanLetGo, ServoLimits
from experiments.acquisition.guard import ChainGuard
from experiments.acquisition.observer import Observer
from experiments.errors import ExperimentError

REACH_US = (550, 2450)
"""Calibration goes no further, as beyond lie the end stops inside most servos."""
_SPEED_US_S = 200.0
_SETTLE_S = 0.25
_NUDGES_US = (22, 36, 50, 64, 78)  # from 2° to 7°, which takes up the worst backlash
_ROOM_DEG = 8.0  # needed on both sides, while the direction is unknown
_CREEP_US, _LONGEST_CREEP_US, _SLOPE_STEP_US = 2, 15, 30
_MOST_US_PER_DEG = 14.0  # a jam makes a servo seem slower than it is, and its steps too long
_SPINNING_DEG = 1.0  # between two frames, long after the pulse came to rest


class AdjustableActuator(Actuator, CanLetGo, Protocol):
    """What calibration needs of a servo beyond moving it."""

    def set_limits(self, limits: ServoLimits, *, save: bool = True) -> None:
        """Change the limits: for good, or until the controller restarts."""


class UncalibratedMover(Mover):
    """Moves by pulse, with the slope that was last seen, and opens the limits as it goes."""

    actuator: AdjustableActuator

    def __init__(self, actuator: AdjustableActuator, observer: Observer, guard: ChainGuard) -> None:
        super().__init__(actuator, observer, guard)
        self._limits = actuator.limits()

    def step_to(self, pulse_us: float) -> None:
        """Move to a pulse, and take a frame."""
        watch, pulse_us, limits = self.watch, round(pulse_us), self.actuator.limits()
        if not limits.allow(pulse_us):
            self.actuator.set_limits(limits.widened_to(pulse_us), save=False)
        self.move(pulse_us, watch.psi_deg + watch.push_for(pulse_us), _SPEED_US_S)
        self.glance(_SETTLE_S)

    def may_step_to(self, pulse_us: float) -> bool:
        """Return whether the guard and the servo's reach allow that."""
        to_deg = self.watch.psi_deg + self.watch.push_for(pulse_us)
        is_in_reach = REACH_US[0] <= pulse_us <= REACH_US[1]
        return is_in_reach and not self.watch.danger_ahead(to_deg, _SPEED_US_S, math.inf)

    def take_up_slack(self, way: float) -> bool:
        """Nudge the pulse up (+1) or down (−1) until the chain moves, and return whether it did.

        Each nudge that moves nothing is taken back, in case a jam is the reason.
        """
        watch, from_us = self.watch, self.watch.pulse_us
        for nudge_us in _NUDGES_US:
            if not self.may_step_to(from_us + way * nudge_us):
                break
            before_deg = watch.psi_deg
            self.step_to(from_us + way * nudge_us)
            if abs(watch.psi_deg - before_deg) > FOLLOWED_DEG:
                watch.slack_deg = abs(nudge_us / watch.us_per_deg)
                watch.anchor()
                return True
            if self.may_step_to(from_us):  # next to an obstacle, a chain that stirred stays away
                self.step_to(from_us)
        return False

    def restore_limits(self) -> None:
        """Put the limits back as they were. Outside those, the servo can only be let go."""
        if self.actuator.limits() != self._limits:
            if not self._limits.allow(self.watch.pulse_us):
                self.let_go()
            self.actuator.set_limits(self._limits, save=False)

    def save_limits(self, min_us: float, max_us: float) -> None:
        """Make these the limits for good."""
        limits = replace(self._limits, min_us=min_us, max_us=max_us)
        self.actuator.set_limits(limits)
        self._limits = limits


@dataclass(frozen=True)
class Response:
    """How the servo answers near one pulse."""

    deg_per_us: float
    dead_band_deg: float


def probe_servo(mover: UncalibratedMover) -> Response:
    """Nudge the servo a few degrees, always toward the middle of its travel."""
    watch = mover.watch
    mover.glance(_SETTLE_S)
    _refuse_spinning(mover)
    for side in (-1, 1):
        if obstacle := mover.guard.first_obstacle(watch.psi_deg + side * _ROOM_DEG):
            raise ExperimentError(
                f"At Ψ = {watch.psi_deg:.0f}° there is no room to try the servo. "
                f"{obstacle.problem} Bring the chain {_ROOM_DEG:g}° clear of that with "
                "`rig servo move`, and try again."
            )
    watch.anchor(USUAL_US_PER_DEG)  # its sign is a guess, which the room on both sides allows
    way, from_deg = 1 if watch.pulse_us < sum(REACH_US) / 2 else -1, watch.psi_deg
    if mover.take_up_slack(way):
        _refuse_spinning(mover)
        watch.anchor(math.copysign(USUAL_US_PER_DEG, way * (watch.psi_deg - from_deg)))
        if response := _measure(mover, way):
            return response
    raise ExperimentError(
        "The chain does not follow the servo. Check the servo's supply, its common ground "
        "with the Nano, its signal wire on D9 and its horn, and that nothing jams the chain."
    )


def _measure(mover: UncalibratedMover, way: int) -> Response | None:
    """Creep until the chain moves, then take one longer step for the slope."""
    watch = mover.watch
    from_us, from_deg = watch.pulse_us, watch.psi_deg
    for dead_band_us in range(_CREEP_US, _LONGEST_CREEP_US + _CREEP_US, _CREEP_US):
        mover.step_to(from_us + way * dead_band_us)
        if abs(watch.psi_deg - from_deg) >= FOLLOWED_DEG / 2:
            break
    mover.step_to(watch.pulse_us + way * _SLOPE_STEP_US)
    if abs(watch.psi_deg - from_deg) < 1.5 * FOLLOWED_DEG:
        return None
    us_per_deg = (watch.pulse_us - from_us) / (watch.psi_deg - from_deg)
    watch.anchor(math.copysign(min(abs(us_per_deg), _MOST_US_PER_DEG), us_per_deg))
    return Response(1 / us_per_deg, dead_band_us / abs(us_per_deg))


def _refuse_spinning(mover: UncalibratedMover) -> None:
    before_deg = mover.watch.psi_deg
    mover.observer.clock.sleep(0.1)
    if abs(mover.glance().psi_deg - before_deg) > _SPINNING_DEG:
        mover.let_go()  # holding the pulse would keep it turning
        raise ExperimentError(
            "The chain goes on moving under a steady pulse, so the pulses were cut. This looks "
            "like a continuous-rotation (360°) servo, which is sold under the same name but "
            "cannot hold an angle. Fit a 180° one."
        )
