"""The first, tiny moves of an unknown servo: which way it turns, how far, and whether it stops."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

from experiments.acquisition.backing_off import RestingPoint, back_off, is_stop
from experiments.acquisition.devices import Actuator, ServoLimits
from experiments.acquisition.guard import Guard, wait_for_whole_chain
from experiments.acquisition.observer import Observation, Observer
from experiments.acquisition.servo_moves import move_to
from experiments.errors import ExperimentError
from model.collision import PartSizes

REACH_US = (550, 2450)
"""Calibration goes no further, as beyond lie the end stops inside most servos."""
_SPEED_US_S = 200.0
_SETTLE_S = 0.25
_PROBE_US = 15  # one or two degrees
_PROBES = 6  # enough to take up the worst backlash
_ROOM_DEG = 8.0  # needed on both sides, while the direction is unknown
_CREEP_US = 2
_MOVED_DEG = 0.3  # clear of the camera's noise
_SPINNING_DEG = 1.0  # between two frames, long after the pulse came to rest


class AdjustableActuator(Actuator, Protocol):
    """What calibration needs of a servo beyond moving it."""

    def set_limits(self, limits: ServoLimits, *, save: bool = True) -> None:
        """Change the limits: for good, or until the controller restarts."""

    def release(self) -> None:
        """Send no more pulses."""


class WatchedServo:
    """A servo that is moved by pulse, with the chain's last seen state."""

    def __init__(
        self,
        actuator: AdjustableActuator,
        observer: Observer,
        bar_width_mm: float,
        pulse_us: float,
        parts: PartSizes | None = None,
    ) -> None:
        self.actuator, self.observer, self.guard = actuator, observer, Guard(bar_width_mm, parts)
        self.pulse_us, self.psi_deg = pulse_us, math.nan
        self._start_us = pulse_us
        self._rest: RestingPoint | None = None

    def obstacle_before(self, psi_deg: float) -> str | None:
        """Say what the chain, as it was seen, would meet on the way to this angle."""
        return self.guard.obstacle(self.psi_deg, psi_deg)

    def move(self, pulse_us: float) -> None:
        """Move, widening the firmware's limits, until it next restarts, by just what is needed."""
        pulse_us, limits = round(pulse_us), self.actuator.limits()
        low_us, high_us = min(limits.min_us, pulse_us), max(limits.max_us, pulse_us)
        self.actuator.set_limits(replace(limits, min_us=low_us, max_us=high_us), save=False)
        move_to(self.actuator, self.observer, pulse_us, _SPEED_US_S)
        self.pulse_us = self.actuator.status().pulse_us or pulse_us

    def glance(self, after_s: float = _SETTLE_S) -> float:
        """Take one frame, or more until the whole chain is seen, and return the change of Ψ."""
        self.observer.clock.sleep(after_s)
        seen = self.observer.look()
        self.guard.see(seen.sighting.joints_mm, seen.psi_deg)
        return self.settle() if self.guard.blind_spot else self._note(seen)

    def settle(self) -> float:
        """Wait for the whole chain to be seen at rest, and return the change of Ψ."""
        return self._note(wait_for_whole_chain(self.observer, self.guard, _SETTLE_S))

    def note_following(self, deg_per_us: float) -> None:
        """Remember that the chain has followed to here, with this slope."""
        self._rest = RestingPoint(self.psi_deg, self.pulse_us, 1 / deg_per_us)

    def back_off(self, fault: BaseException | None) -> None:
        """After a fault, leave the servo pushing against nothing."""
        if fault and self._rest:
            back_off(self.actuator, self.observer, self._rest, fault)
        elif fault and not is_stop(fault) and self.actuator.status().pulse_us:
            move_to(self.actuator, self.observer, self._start_us, _SPEED_US_S)

    def _note(self, seen: Observation) -> float:
        change_deg, self.psi_deg = seen.psi_deg - self.psi_deg, seen.psi_deg
        return change_deg


@dataclass(frozen=True)
class Response:
    """How the servo answers near one pulse."""

    deg_per_us: float
    dead_band_deg: float


def probe(servo: WatchedServo) -> Response:
    """Nudge the servo a few degrees, always toward the middle of its travel."""
    _glance_twice(servo)
    for side in (-1, 1):
        if problem := servo.obstacle_before(servo.psi_deg + side * _ROOM_DEG):
            raise ExperimentError(
                f"At Ψ = {servo.psi_deg:.0f}° there is no room to try the servo. {problem} Bring "
                f"the chain {_ROOM_DEG:g}° clear of that with `rig servo move`, and try again."
            )
    way = 1 if servo.pulse_us < sum(REACH_US) / 2 else -1
    if not (_take_up_slack(servo, way) and (response := _measure(servo, way))):
        raise ExperimentError(
            "The chain does not follow the servo. Check the servo's supply, its common ground "
            "with the Nano, its signal wire on D9 and its horn, and that nothing jams the chain."
        )
    servo.note_following(response.deg_per_us)
    return response


def _measure(servo: WatchedServo, way: int) -> Response | None:
    """Creep until the chain moves, then take one longer step for the slope."""
    from_us, from_deg = servo.pulse_us, servo.psi_deg
    while abs(servo.psi_deg - from_deg) < _MOVED_DEG and abs(servo.pulse_us - from_us) < _PROBE_US:
        servo.move(servo.pulse_us + way * _CREEP_US)
        servo.glance()
    dead_band_us = abs(servo.pulse_us - from_us)
    servo.move(servo.pulse_us + way * 2 * _PROBE_US)
    servo.settle()
    if abs(servo.psi_deg - from_deg) < 3 * _MOVED_DEG:
        return None
    deg_per_us = (servo.psi_deg - from_deg) / (servo.pulse_us - from_us)
    return Response(deg_per_us, dead_band_us * abs(deg_per_us))


def _take_up_slack(servo: WatchedServo, way: int) -> bool:
    """Nudge until the chain moves, and return whether it did."""
    from_deg = servo.psi_deg
    for _ in range(_PROBES):
        servo.move(servo.pulse_us + way * _PROBE_US)
        _glance_twice(servo)
        if abs(servo.psi_deg - from_deg) > 2 * _MOVED_DEG:
            return True
    return False


def _glance_twice(servo: WatchedServo) -> None:
    servo.glance()
    if abs(servo.glance(after_s=0.1)) > _SPINNING_DEG:
        servo.actuator.release()  # holding the pulse would keep it turning
        raise ExperimentError(
            "The chain goes on moving under a steady pulse, so the pulses were cut. This looks "
            "like a continuous-rotation (360°) servo, which is sold under the same name but "
            "cannot hold an angle. Fit a 180° one."
        )
