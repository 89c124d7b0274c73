"""A move during which the camera keeps filming, and the guard judges every frame."""

import math
import statistics
from collections import deque
from collections.abc import Iterator

import numpy as np

from experiments.acquisition.devices import Actuator, ServoStatus
from experiments.acquisition.following import Following
from experiments.acquisition.guard import Guard
from experiments.acquisition.observer import Observation, Observer

_MOST_DEG_PER_FRAME = 1.0  # some cameras tell the time of an exposure only to within a frame
_FEWEST_FRAMES = 30
_SLOWING = 1.3  # frames must be this much too far apart before the speed changes in mid-stroke
_TIMED_FRAMES = 5
_REMEMBERED_PULSES = 100
_REACTION_S = 0.3  # from a frame's exposure to a stopped servo
_SERVO_LAG_S = 0.1
_BLIND_DEG = 2.0  # how far a stroke goes on without sight of the whole chain


class Stroke:
    """One stroke toward `goal_deg`. Making it measures the frame rate, and moves nothing."""

    def __init__(
        self,
        actuator: Actuator,
        observer: Observer,
        guard: Guard,
        following: Following,
        goal_deg: float,
    ) -> None:
        self._actuator, self._observer, self._guard = actuator, observer, guard
        self._following, self._goal_deg = following, goal_deg
        self._pulses: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_PULSES)
        """The time and the pulse of each poll."""
        self._last_whole_deg = following.commanded_deg
        span_deg = abs(goal_deg - following.commanded_deg)
        self._per_frame_deg = min(_MOST_DEG_PER_FRAME, span_deg / _FEWEST_FRAMES)
        observer.look_next()  # it may be an old one
        times_s = [observer.look_next().time_s for _ in range(_TIMED_FRAMES)]
        self._intervals_s = deque(np.diff(times_s).tolist(), maxlen=_TIMED_FRAMES - 1)
        self.speed_deg_s = math.nan
        """The latest speed."""
        self.danger = ""
        """Why the stroke ended short of its goal, if it did."""

    def frames(self, goal_us: float, wanted_deg_s: float) -> Iterator[Observation]:
        """Move, and yield each frame once `following` knows the pulse at its exposure.

        If this ends with a `danger`, the servo is still moving, and the caller must stop it.
        """
        following = self._following
        self.speed_deg_s = min(wanted_deg_s, self._per_frame_deg / self._interval_s)
        status, began_s = self._poll(), self._observer.clock.monotonic()
        latest_s = began_s
        while status.moving or abs((status.pulse_us or 0) - goal_us) > 1:
            self.danger = self._danger_ahead()
            if self.danger:
                return
            # Storing and guarding take time too, and the light may fade.
            is_too_fast = self.speed_deg_s * self._interval_s > _SLOWING * self._per_frame_deg
            if is_too_fast:
                self.speed_deg_s = self._per_frame_deg / self._interval_s
            if is_too_fast or not status.moving:  # it stops if the computer is busy for a moment
                self._actuator.move(goal_us, self.speed_deg_s * abs(following.rest.us_per_deg))
            seen = self._observer.look_next()
            status = self._poll()
            if seen.time_s <= began_s:
                continue
            self._intervals_s.append(seen.time_s - latest_s)
            latest_s = seen.time_s
            self._note(seen)
            yield seen

    @property
    def _interval_s(self) -> float:
        """The time from one frame to the next that this camera and this computer need."""
        return max(statistics.median(self._intervals_s), 1e-3)

    def _note(self, seen: Observation) -> None:
        times_s, pulses_us = zip(*self._pulses, strict=True)
        self._following.send(float(np.interp(seen.time_s, times_s, pulses_us)))
        self._following.see(seen.psi_deg, is_moving=True)
        if self._following.is_jammed(allowance_deg=self.speed_deg_s * _SERVO_LAG_S):
            raise self._following.fault()
        self._guard.see(seen.sighting.joints_mm, seen.psi_deg)

    def _poll(self) -> ServoStatus:
        """Ask for the pulse, which also keeps the move alive."""
        clock = self._observer.clock
        asked_s, status = clock.monotonic(), self._actuator.status()
        self._pulses.append(((asked_s + clock.monotonic()) / 2, status.pulse_us or math.nan))
        return status

    def _danger_ahead(self) -> str:
        guard, commanded_deg = self._guard, self._following.commanded_deg
        if guard.blind_spot:
            is_brief = abs(commanded_deg - self._last_whole_deg) < _BLIND_DEG
            return "" if is_brief else guard.blind_spot
        self._last_whole_deg = commanded_deg
        braking_deg = self.speed_deg_s * (_REACTION_S + self._interval_s) + _BLIND_DEG
        left_deg = self._goal_deg - guard.pose.psi_deg
        _, obstacle = guard.safe_step(min(max(left_deg, -braking_deg), braking_deg))
        return obstacle.problem if obstacle else ""
