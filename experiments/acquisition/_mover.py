"""The one place where the servo is moved while the camera watches.

Sweeps, strokes, the servo's calibration and the back-off all go through a `Mover`, which keeps two
rules: a move goes only where the guard finds the way clear, and never blind; and a servo that may
be stalled is backed off, or loses its pulses, within three seconds.
"""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from experiments.acquisition._watch import FOLLOWED_DEG, SERVO_LAG_S, Watch
from experiments.acquisition.devices import Actuator, CanLetGo, ServoStatus, obey_stop
from experiments.acquisition.following import not_following
from experiments.acquisition.guard import ChainGuard, HiddenChain
from experiments.acquisition.observer import Observation, Observer, same_pose
from experiments.errors import DeviceError, ExperimentError

_POLL_S = 0.1  # well inside the silence after which the firmware stops a move
_SPARE_S = 5.0
_REMEMBERED_PULSES = 100
_FIRST_LOOK_S = 0.3  # after a move, however long the chain is given to settle
_BETWEEN_LOOKS_S = 0.15
_LONGEST_UNWATCHED_S = 0.9  # a hop of 10° at the usual speed takes 0.7 s
_PATIENCE_S = 5.0  # for a hand to leave the picture, or for the chain to come to rest

# Both count from when the servo was last known not to push. Of the three seconds, they leave time
# for one more look, which takes a second if the camera has frozen, or for one step back.
_DOUBT_S, _BACK_OFF_S = 1.6, 2.2
_FIRST_STEP_BACK_DEG = 3.0  # short, in case the horn has slipped and the chain comes along
_LEAST_STEP_BACK_DEG = 0.3
_BACK_OFF_DEG_S = 35.0  # about the firmware's usual limit
_FLICKER_LOOKS = 3

logger = logging.getLogger(__name__)


class Mover:
    """A servo and the camera that watches it. `watch` holds what is known of the two."""

    def __init__(self, actuator: Actuator, observer: Observer, guard: ChainGuard) -> None:
        self.actuator, self.observer, self.guard = actuator, observer, guard
        self.watch = Watch(guard, observer.clock)
        self.danger = ""
        """Why the last move ended short of its goal, if it did."""
        self._side = 0.0  # of the last move: +1 toward higher Ψ
        self._moved_s = self._now_s  # when it ended
        self._latest: Observation | None = None  # since then

    def move(self, pulse_us: float, to_deg: float, speed_us_s: float) -> None:
        """Go to a pulse that should bring the chain to `to_deg`. Look before the next move."""
        while True:
            way = self.frames_on_way(pulse_us, to_deg, lambda: speed_us_s, _LONGEST_UNWATCHED_S)
            has_set_out = sum(1 for _ in way) > 0
            if not self.danger:
                return
            if not has_set_out:
                raise ExperimentError(f"The move to Ψ = {to_deg:.1f}° is not safe. {self.danger}")
            self.settle()

    def frames_on_way(
        self, pulse_us: float, to_deg: float, speed_us_s: Callable[[], float], every_s: float
    ) -> Iterator[Observation]:
        """Move, and yield a frame at this interval, until the pulse arrives or there is `danger`.

        The speed is asked for again after each frame.
        """
        watch, pulse_us, limits = self.watch, round(pulse_us), self.actuator.limits()
        self.danger = watch.danger_ahead(to_deg, speed_us_s(), every_s)
        if self.danger:
            return
        logger.info("From Ψ = %.2f° to %.2f°, at %d µs.", watch.psi_deg, to_deg, pulse_us)
        status, sent_us_s, deadline_s = self.poll(), 0.0, math.inf
        self._side, self._latest = math.copysign(1, to_deg - watch.psi_deg), None
        watch.begin_move()
        began_s = looked_s = self._now_s
        polls = deque([(began_s, watch.pulse_us)], maxlen=_REMEMBERED_PULSES)
        while not self.danger and (status.moving or abs((status.pulse_us or 0) - pulse_us) >= 1):
            if is_new_speed := speed_us_s() != sent_us_s:
                sent_us_s = speed_us_s()
                longest_s = (limits.max_us - limits.min_us) / min(sent_us_s, limits.speed_us_s)
                deadline_s = self._now_s + 2 * longest_s + _SPARE_S
            if self._now_s > deadline_s:
                raise DeviceError("The move never ended. Reset the Nano, then run `rig doctor`.")
            if is_new_speed or not status.moving:  # it stops if the computer is busy for a moment
                self.actuator.move(pulse_us, sent_us_s)
            seen = None
            if watch.is_lagging or self._now_s - looked_s >= every_s:
                seen = self.observer.look_next()
            else:
                self.observer.clock.sleep(_POLL_S)
            asked_s, status = self._now_s, self.poll()
            polls.append(((asked_s + self._now_s) / 2, watch.pulse_us))
            if seen and seen.time_s > began_s:
                times_s, pulses_us = zip(*polls, strict=True)
                watch.see_moving(seen, float(np.interp(seen.time_s, times_s, pulses_us)), sent_us_s)
                self.danger = watch.danger_ahead(to_deg, sent_us_s, self._now_s - looked_s)
                looked_s = self._now_s
                if self.danger:
                    self.actuator.stop()  # before the caller spends any time on the frame
                yield seen
        if self.danger:
            self.poll()
        self._note_stop()

    def halt(self) -> None:
        """Freeze the servo where it is."""
        before_us = self.watch.pulse_us
        self.actuator.stop()
        self.poll()
        if self._latest is None or self.watch.pulse_us != before_us:
            self._note_stop()

    def let_go(self) -> None:
        """Cut the pulses: the one way to end a push that needs no sight of the chain."""
        if isinstance(self.actuator, CanLetGo):
            logger.info("The pulses are cut, at %.0f µs.", self.watch.pulse_us)
            self.actuator.release()
            self.watch.is_limp = True

    def poll(self) -> ServoStatus:
        """Ask for the pulse. That keeps a move alive, and hears of a stop or a restart."""
        obey_stop(self.observer.monitor)
        status = self.actuator.status()
        self.watch.pulse_us = status.pulse_us or self.watch.pulse_us
        return status

    def look(self, after_s: float = 0.0) -> Observation:
        """Take one frame of the standing chain, this long after its last move or later."""
        self._wait_until(self._moved_s + after_s)
        self._latest = self.observer.look()
        self.watch.see(self._latest)
        return self._latest

    def glance(self, after_s: float = 0.0) -> Observation:
        """Take one frame, or if that leaves a blind spot, wait for the whole chain."""
        seen = self.look(after_s)
        return self.settle() if self.watch.is_blind else seen

    def settle(self, settle_s: float = 0.0) -> Observation:
        """Return the whole chain, once two frames agree from `settle_s` after its last move on.

        A chain that never comes to rest is returned with `still` false.
        """
        watch, ready_s = self.watch, self._moved_s + settle_s
        deadline_s = max(ready_s, self._now_s) + _PATIENCE_S
        seen, whole = self._latest or self.look(min(settle_s, _FIRST_LOOK_S)), None
        while True:
            if watch.is_blind and seen.time_s > deadline_s:
                raise HiddenChain.of(f"{self.guard.blind_spot} {seen.sighting.problem}")
            if not (watch.is_blind or watch.may_be_pushing or watch.is_limp):
                if whole and same_pose(whole.sighting, seen.sighting):
                    # A dot may flicker, so of two frames that agree, take the fuller.
                    fuller = max(seen, whole, key=lambda one: one.sighting.seen.sum())
                    return replace(fuller, still=True)
                if seen.time_s > deadline_s:
                    return seen
                whole = seen if seen.time_s >= ready_s else None
            if not watch.may_be_pushing:
                pause_s = np.clip(ready_s - seen.time_s, _BETWEEN_LOOKS_S, _LONGEST_UNWATCHED_S)
                self._wait_until(seen.time_s + float(pause_s))
            before, seen = seen, self.look()
            if self._end_any_push(abs(seen.psi_deg - before.psi_deg) < FOLLOWED_DEG):
                whole, seen = None, self.look(_BETWEEN_LOOKS_S)

    def back_off(self, overrun_deg: float = 0.0) -> bool:
        """Step the pulse back to where the chain stands. Return whether the push is surely gone.

        It ends as soon as the chain comes along, since then nothing holds it. With `overrun_deg`,
        only that counts as proof, and the pulse goes this much further to get it.
        """
        watch, deadline_s = self.watch, self.watch.relaxed_s + _BACK_OFF_S
        if self._latest is None or watch.is_blind:
            self._look_past_flicker()
        if not watch.may_be_pushing:
            return True
        from_deg, back_deg = watch.psi_deg, -watch.push_deg
        logger.info("Backing off by %.1f°, from %.0f µs.", back_deg, watch.pulse_us)
        if not self._step_back(back_deg, from_deg, deadline_s):
            return False
        if overrun_deg:
            self._step_back(math.copysign(overrun_deg, back_deg), from_deg, math.inf)
            return abs(watch.psi_deg - from_deg) > FOLLOWED_DEG
        return True

    def _step_back(self, left_deg: float, from_deg: float, deadline_s: float) -> bool:
        """Change the pulse by this much, or until the chain leaves `from_deg`. False if barred."""
        watch, limits, longest_deg = self.watch, self.actuator.limits(), _FIRST_STEP_BACK_DEG
        assert watch.rest
        us_per_deg = watch.rest.us_per_deg
        while abs(watch.psi_deg - from_deg) <= FOLLOWED_DEG:
            # Each step is guarded as if the chain were free, for it may be.
            step_deg, _ = self.guard.safe_step(float(np.clip(left_deg, -longest_deg, longest_deg)))
            pulse_us = watch.pulse_us + step_deg * us_per_deg
            is_allowed = limits.min_us <= round(pulse_us) <= limits.max_us
            is_quick = abs(pulse_us - watch.pulse_us) / limits.speed_us_s < _LONGEST_UNWATCHED_S / 2
            if abs(step_deg) < _LEAST_STEP_BACK_DEG or not (is_allowed and is_quick):
                return False
            self.move(pulse_us, watch.psi_deg + step_deg, _BACK_OFF_DEG_S * abs(us_per_deg))
            left_deg, longest_deg = left_deg - step_deg, math.inf
            has_arrived = abs(left_deg) < _LEAST_STEP_BACK_DEG
            if self._now_s > deadline_s and not has_arrived:
                return False
            self._look_past_flicker()
            if has_arrived:
                break
        return True

    def _end_any_push(self, stands_still: bool) -> bool:
        """Act on the latest of two frames. Return whether the servo has a new hold on the chain."""
        watch = self.watch
        is_overdue = self._now_s - watch.relaxed_s > _DOUBT_S
        if (stands_still or is_overdue) and watch.following and watch.following.is_jammed():
            raise watch.following.fault()
        if watch.is_blind:
            if watch.may_be_pushing and is_overdue:
                self.let_go()
            return False
        if watch.is_limp:
            self._take_hold_again()
        elif not (watch.may_be_pushing and (stands_still or is_overdue)):
            return False
        elif watch.push_deg * self._side > 0 and not self.back_off():
            # A chain that is ahead of its pulse needs no back-off: nothing stalled the servo.
            raise not_following(watch.psi_deg, watch.psi_deg + watch.push_deg)
        watch.anchor()
        return True

    def _take_hold_again(self) -> None:
        watch = self.watch
        assert watch.rest
        back_deg = -watch.push_deg if watch.is_off_its_pulse else 0.0
        pulse_us = watch.pulse_us + back_deg * watch.rest.us_per_deg
        self.move(pulse_us, watch.psi_deg + back_deg, self.actuator.limits().speed_us_s)
        self.look(_FIRST_LOOK_S)

    def _look_past_flicker(self) -> None:
        for _ in range(_FLICKER_LOOKS):
            self.look(SERVO_LAG_S)
            if not self.watch.is_blind or self._now_s - self.watch.relaxed_s > _DOUBT_S:
                return

    def _note_stop(self) -> None:
        self.watch.end_move()
        self._moved_s, self._latest = self._now_s, None

    def _wait_until(self, time_s: float) -> None:
        self.poll()
        while (left_s := time_s - self._now_s) > 0:
            self.observer.clock.sleep(min(left_s, _FIRST_LOOK_S))
            self.poll()

    @property
    def _now_s(self) -> float:
        return self.observer.clock.monotonic()
