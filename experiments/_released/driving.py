"""The earlier ways to move the servo and to guard the chain, on today's mover and guard."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from experiments.acquisition._moving.ending import ending_safely
from experiments.acquisition._moving.mover import Mover
from experiments.acquisition.devices import Actuator, obey_stop
from experiments.acquisition.drive import ChainDrive
from experiments.acquisition.following import PUSHING_DEG, Following, RestingPoint
from experiments.acquisition.guard import ChainGuard, HiddenChain
from experiments.acquisition.observer import Observation, Observer
from experiments.acquisition.servo_probe import (
    AdjustableActuator,
    Response,
    UncalibratedMover,
    probe_servo,
)
from experiments.acquisition.stroke import PacedStroke
from experiments.errors import DeviceError, ExperimentError, Stopped
from experiments.files.signals import first_signal_only
from experiments.schemas.kit import bare_sizes
from experiments.schemas.protocol import Protocol
from experiments.schemas.servo_curve import ServoCurve
from model.collision import PartSizes
from model.fit import ChainFit, fit_chain

__all__ = ["PUSHING_DEG", "RestingPoint", "back_off", "is_stop", "logger", "move_to", "stopping"]

_RECENT_FRAMES = 6
_POLL_S, _SPARE_S, _SETTLE_S, _PATIENCE_S = 0.1, 5.0, 0.25, 4.0
_BAR_WIDTH_MM = 8.0

logger = logging.getLogger("experiments.acquisition")


class Guard(ChainGuard):
    """A guard that also fits the chain. Without `parts`, the caps are those of dots."""

    def __init__(self, bar_width_mm: float, parts: PartSizes | None = None) -> None:
        super().__init__(parts or bare_sizes(bar_width_mm))
        self._frames: deque[NDArray[np.float64]] = deque(maxlen=_RECENT_FRAMES)

    def see(self, joints_mm: NDArray[np.float64], psi_deg: float | None = None) -> None:
        self._frames.append(joints_mm)
        super().see(joints_mm, psi_deg)

    def fit(self) -> ChainFit:
        """Return the ideal chain that best fits the last few frames."""
        return fit_chain(np.array(self._frames))

    def obstacle(self, from_deg: float, to_deg: float) -> str | None:
        """Say what the chain, standing at one Ψ, would meet on the way to the other."""
        found = self.first_obstacle(to_deg, from_deg)
        return found.problem if found else None


class Drive(ChainDrive):
    """A drive for a protocol. Without `parts`, the caps are those of dots."""

    guard: Guard

    def __init__(
        self,
        actuator: Actuator,
        observer: Observer,
        curve: ServoCurve,
        protocol: Protocol,
        parts: PartSizes | None = None,
    ) -> None:
        guard = Guard(protocol.linkage.bar_width_mm, parts)
        super().__init__(actuator, observer, guard, curve, protocol.sweep)

    def obstacle_before(self, psi_deg: float) -> str | None:
        """Say what the chain, as it was seen, would meet on the way to this angle."""
        return self.guard.obstacle(self.psi_deg, psi_deg)

    def require_whole_chain(self) -> None:
        """If part of the chain was hidden at the last look, wait a little for it, or give up."""
        if self.guard.blind_spot:
            self._mover.settle()


class Stroke(PacedStroke):
    """One stroke toward `goal_deg`, of a chain that `guard` and `following` have seen."""

    def __init__(
        self,
        actuator: Actuator,
        observer: Observer,
        guard: ChainGuard,
        following: Following,
        goal_deg: float,
    ) -> None:
        mover = Mover(actuator, observer, guard)
        mover.watch.psi_deg = following.rest.psi_deg
        mover.watch.expect(following)
        super().__init__(mover, goal_deg)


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
        self._mover = UncalibratedMover(actuator, observer, self.guard)
        self._mover.watch.pulse_us = pulse_us
        self.psi_deg = math.nan

    @property
    def pulse_us(self) -> float:
        return self._mover.watch.pulse_us

    def obstacle_before(self, psi_deg: float) -> str | None:
        """Say what the chain, as it was seen, would meet on the way to this angle."""
        return self.guard.obstacle(self.psi_deg, psi_deg)

    def move(self, pulse_us: float) -> None:
        """Move, widening the firmware's limits, until it next restarts, by just what is needed."""
        self._mover.glance()
        self._mover.step_to(pulse_us)

    def glance(self, after_s: float = _SETTLE_S) -> float:
        """Take one frame, or more until the whole chain is seen, and return the change of Ψ."""
        self.observer.clock.sleep(after_s)
        return self._note(self._mover.glance())

    def settle(self) -> float:
        """Wait for the whole chain to be seen at rest, and return the change of Ψ."""
        return self._note(self._mover.settle(_SETTLE_S))

    def note_following(self, deg_per_us: float) -> None:
        """Remember that the chain has followed to here, with this slope."""
        self._mover.watch.anchor(1 / deg_per_us)

    def back_off(self, fault: BaseException | None) -> None:
        """After a fault, leave the servo pushing against nothing."""
        if fault:
            _end(self._mover)

    def _note(self, seen: Observation) -> float:
        change_deg, self.psi_deg = seen.psi_deg - self.psi_deg, seen.psi_deg
        return change_deg


def probe(servo: WatchedServo) -> Response:
    """Nudge the servo a few degrees, toward the middle of its travel."""
    response = probe_servo(servo._mover)
    servo.glance(0.0)
    return response


def back_off(
    actuator: Actuator, observer: Observer, rest: RestingPoint, fault: BaseException | None
) -> None:
    """Bring the pulse of a stopped servo to where the chain is, or cut it if that is not seen."""
    mover = Mover(actuator, observer, Guard(_BAR_WIDTH_MM))
    mover.watch.rest, mover.watch.psi_deg = rest, rest.psi_deg
    _end(mover)


def _end(mover: Mover) -> None:
    with ending_safely(mover, logger.warning):
        pass


def is_stop(fault: BaseException | None) -> bool:
    """Return whether somebody asked for the run to end."""
    return isinstance(fault, Stopped | KeyboardInterrupt)


def wait_for_whole_chain(observer: Observer, guard: ChainGuard, settle_s: float) -> Observation:
    """Return a look at the resting chain that leaves the guard no blind spot, or give up."""
    deadline_s = observer.clock.monotonic() + settle_s + _PATIENCE_S
    while True:
        seen = observer.wait_until_still(settle_s)
        guard.see(seen.sighting.joints_mm, seen.psi_deg)
        if not guard.blind_spot:
            return seen
        if observer.clock.monotonic() > deadline_s:
            raise HiddenChain.of(f"{guard.blind_spot} {seen.sighting.problem}")
        settle_s = _PATIENCE_S / 4


def move_to(actuator: Actuator, observer: Observer, pulse_us: float, speed_us_s: float) -> None:
    """Move the servo with no guard, and return once its pulse has arrived."""
    obey_stop(observer.monitor)
    limits, clock = actuator.limits(), observer.clock
    longest_s = (limits.max_us - limits.min_us) / min(speed_us_s, limits.speed_us_s)
    deadline_s = clock.monotonic() + 2 * longest_s + _SPARE_S
    actuator.move(pulse_us, speed_us_s)
    while (status := actuator.status()).moving or abs((status.pulse_us or 0) - pulse_us) > 1:
        if clock.monotonic() > deadline_s:
            raise DeviceError("The move never ended. Reset the Nano, then run `rig doctor`.")
        obey_stop(observer.monitor)
        if not status.moving:  # the computer was busy for a moment, and the firmware stopped
            actuator.move(pulse_us, speed_us_s)
        clock.sleep(_POLL_S)


@contextmanager
def stopping(
    actuator: Actuator, back_off: Callable[[BaseException | None], None] = lambda _: None
) -> Iterator[None]:
    """Freeze the servo on any exit, a signal included; then call `back_off` with the fault."""
    with first_signal_only() as signals:

        def stop(fault: BaseException | None) -> None:
            signals.put_off = True
            actuator.stop()
            try:
                back_off(fault)
            finally:
                actuator.stop()

        try:
            yield
        except BaseException as fault:
            try:
                stop(fault)
            except ExperimentError as error:  # a dead link must not hide the first fault
                logger.warning("The servo could not be stopped or backed off: %s", error)
            raise
        stop(None)
