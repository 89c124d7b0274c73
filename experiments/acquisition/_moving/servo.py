"""Single moves and single looks, each under the guard and under a lease."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from experiments.acquisition._moving.watch import Watch
from experiments.acquisition.devices import Actuator, CanLetGo, Safeguarded, ServoStatus, obey_stop
from experiments.acquisition.guard import ChainGuard
from experiments.acquisition.observer import Observation, Observer
from experiments.errors import DeviceError

_POLL_S = 0.1  # well inside the silence after which the firmware stops a move
_WAITING_POLL_S = 0.3  # only to hear of the button
_SPARE_S = 5.0
_REMEMBERED_PULSES = 100
# From when the servo was last known not to push, until the controller cuts the pulses by itself.
# That covers a camera that hangs, a link that fails and a program that is killed.
_LEASE_S = 2.7
_TOO_BUSY = "The computer was too busy to watch the move."

logger = logging.getLogger(__name__)


class GuardedServo:
    """A servo and the camera that watches it. `watch` holds what is known of the two."""

    def __init__(self, actuator: Actuator, observer: Observer, guard: ChainGuard) -> None:
        self.actuator, self.observer, self.guard = actuator, observer, guard
        self.watch = Watch(guard, observer.clock)
        self.danger = ""
        """Why the last move ended short of its goal, if it did."""
        self.side = 0.0
        """The direction of the last move: +1 toward higher Ψ."""
        self.moved_s = self.now_s
        """When it ended."""
        self.latest: Observation | None = None
        """The last frame since then."""
        self.events: list[str] = []
        """Mishaps that were overcome, for the run's log."""
        self._leased_from_s: float | None = None

    def frames_on_way(
        self, pulse_us: float, to_deg: float, speed_us_s: Callable[[], float], every_s: float
    ) -> Iterator[Observation]:
        """Move, and yield a frame at this interval, until the pulse arrives or there is `danger`.

        The speed is asked for again after each frame.
        """
        watch, pulse_us, limits = self.watch, round(pulse_us), self.actuator.limits()
        danger = watch.danger_ahead(to_deg, speed_us_s(), every_s)
        status, sent_us_s, deadline_s = self.poll(), 0.0, math.inf
        self.danger = _TOO_BUSY if watch.is_limp else danger
        if self.danger:
            return
        logger.info("From Ψ = %.2f° to %.2f°, at %d µs.", watch.psi_deg, to_deg, pulse_us)
        self.side, self.latest = math.copysign(1, to_deg - watch.psi_deg), None
        watch.begin_move()
        self.renew_lease(is_moving=True)
        began_s = looked_s = self.now_s
        polls = deque([(began_s, watch.pulse_us)], maxlen=_REMEMBERED_PULSES)
        while not self.danger and (status.moving or abs((status.pulse_us or 0) - pulse_us) >= 1):
            if is_new_speed := speed_us_s() != sent_us_s:
                sent_us_s = speed_us_s()
                longest_s = (limits.max_us - limits.min_us) / min(sent_us_s, limits.speed_us_s)
                deadline_s = self.now_s + 2 * longest_s + _SPARE_S
            if self.now_s > deadline_s:
                raise DeviceError("The move never ended. Reset the Nano, then run `rig doctor`.")
            if is_new_speed or not status.moving:  # it stops if the computer is busy for a moment
                self.actuator.move(pulse_us, sent_us_s)
            seen = None
            if watch.is_lagging or self.now_s - looked_s >= every_s:
                seen = self.observer.look_next()
            else:
                self.observer.clock.sleep(_POLL_S)
            asked_s, status = self.now_s, self.poll()
            polls.append(((asked_s + self.now_s) / 2, watch.pulse_us))
            if watch.is_limp:
                self.danger = _TOO_BUSY
            elif seen and seen.time_s > began_s:
                times_s, pulses_us = zip(*polls, strict=True)
                watch.see_moving(seen, float(np.interp(seen.time_s, times_s, pulses_us)), sent_us_s)
                self.danger = watch.danger_ahead(to_deg, sent_us_s, self.now_s - looked_s)
                looked_s = self.now_s
                self.renew_lease(is_moving=True)
                if self.danger:
                    self.actuator.stop()  # before the caller spends any time on the frame
                yield seen
                status = self.poll()
                self.danger = _TOO_BUSY if watch.is_limp else self.danger
        self._note_stop()

    def halt(self) -> None:
        """Freeze the servo where it is."""
        before_us = self.watch.pulse_us
        self.actuator.stop()
        self.poll()
        if self.latest is None or self.watch.pulse_us != before_us:
            self._note_stop()

    def let_go(self) -> None:
        """Cut the pulses: the one way to end a push that needs no sight of the chain."""
        if isinstance(self.actuator, CanLetGo):
            logger.info("The pulses are cut, at %.0f µs.", self.watch.pulse_us)
            self.actuator.release()
            self.watch.is_limp, self._leased_from_s = True, None

    def hold(self) -> None:
        """Let the pulses go on for good. Call it once the servo is known not to push."""
        if self._leased_from_s is not None and isinstance(self.actuator, Safeguarded):
            self.actuator.lease(None)
            self.poll()  # in case that came too late
            self._leased_from_s = None

    def poll(self) -> ServoStatus:
        """Ask for the pulse. That keeps a move alive, and hears of a stop or a restart."""
        obey_stop(self.observer.monitor)
        status = self.actuator.status()
        self.watch.pulse_us = status.pulse_us or self.watch.pulse_us
        if status.pulse_us is None and self._leased_from_s is not None:  # the lease has run out
            assert isinstance(self.actuator, Safeguarded)
            self.watch.pulse_us = self.actuator.standing_pulse_us() or self.watch.pulse_us
            self.let_go()
        return status

    def look(self, after_s: float = 0.0) -> Observation:
        """Take one frame of the standing chain, this long after its last move or later."""
        self.wait_until(self.moved_s + after_s)
        self.latest = self.observer.look()
        self.watch.see(self.latest)
        self.renew_lease(is_moving=False)
        return self.latest

    def renew_lease(self, is_moving: bool) -> None:
        """Bound the time for which the servo may push, or if it surely does not, let it hold."""
        watch = self.watch
        if not (is_moving or watch.may_be_pushing):
            self.hold()
        elif self._leased_from_s != watch.relaxed_s and isinstance(self.actuator, Safeguarded):
            self._leased_from_s = watch.relaxed_s
            self.actuator.lease(watch.relaxed_s + _LEASE_S - self.now_s)

    def _note_stop(self) -> None:
        self.watch.end_move()
        self.moved_s, self.latest = self.now_s, None

    def wait_until(self, time_s: float) -> None:
        """Wait, and obey a stop meanwhile."""
        self.poll()
        while (left_s := time_s - self.now_s) > 0:
            self.observer.clock.sleep(min(left_s, _WAITING_POLL_S))
            self.poll()

    @property
    def now_s(self) -> float:
        return self.observer.clock.monotonic()
