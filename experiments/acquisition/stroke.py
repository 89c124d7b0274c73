"""A move during which the camera keeps filming, at a speed that suits its frame rate."""

import math
import statistics
from collections import deque
from collections.abc import Iterator

import numpy as np

from experiments.acquisition._moving.mover import Mover
from experiments.acquisition.observer import Observation

_MOST_DEG_PER_FRAME = 1.0  # some cameras tell the time of an exposure only to within a frame
_FEWEST_FRAMES = 30
_SLOWING = 1.3  # frames must be this much too far apart before the speed changes in mid-stroke
_TIMED_FRAMES = 5


class PacedStroke:
    """One stroke toward `goal_deg`. Making it measures the frame rate, and moves nothing."""

    def __init__(self, mover: Mover, goal_deg: float) -> None:
        self._mover, self._goal_deg = mover, goal_deg
        span_deg = abs(goal_deg - mover.watch.psi_deg)
        self._per_frame_deg = min(_MOST_DEG_PER_FRAME, span_deg / _FEWEST_FRAMES)
        mover.observer.look_next()  # it may be an old one
        times_s = [mover.observer.look_next().time_s for _ in range(_TIMED_FRAMES)]
        self._intervals_s = deque(np.diff(times_s).tolist(), maxlen=_TIMED_FRAMES - 1)
        self.speed_deg_s = math.nan
        """The latest speed."""

    @property
    def danger(self) -> str:
        """Why the stroke ended short of its goal, if it did."""
        return self._mover.danger

    def frames(self, goal_us: float, wanted_deg_s: float) -> Iterator[Observation]:
        """Move, and yield each frame."""
        mover, latest_s = self._mover, self._mover.observer.clock.monotonic()
        us_per_deg = abs(mover.watch.us_per_deg)
        self.speed_deg_s = min(wanted_deg_s, self._per_frame_deg / self._interval_s)
        for seen in mover.frames_on_way(
            goal_us, self._goal_deg, lambda: self.speed_deg_s * us_per_deg, every_s=0.0
        ):
            # Storing and guarding take time too, and the light may fade.
            self._intervals_s.append(seen.time_s - latest_s)
            latest_s = seen.time_s
            if self.speed_deg_s * self._interval_s > _SLOWING * self._per_frame_deg:
                self.speed_deg_s = self._per_frame_deg / self._interval_s
            yield seen

    @property
    def _interval_s(self) -> float:
        """The time from one frame to the next that this camera and this computer need."""
        return max(statistics.median(self._intervals_s), 1e-3)
