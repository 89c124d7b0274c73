"""Timing a move during which the camera keeps filming."""

from collections import deque

import numpy as np

from experiments.acquisition.devices import Actuator, ServoStatus
from experiments.acquisition.observer import Observer
from vision.sources.clock import Clock

# Some cameras tell the time of an exposure only to within a frame.
_MOST_DEG_PER_FRAME = 1.0
_FEWEST_FRAMES = 30
_TIMED_FRAMES = 5
_REMEMBERED_PULSES = 100


def tracked_frame_rate(observer: Observer) -> float:
    """Return how many frames a second this camera and this computer deliver between them."""
    observer.look_next()  # it may be an old one
    times_s = [observer.look_next().time_s for _ in range(_TIMED_FRAMES)]
    return (len(times_s) - 1) / max(times_s[-1] - times_s[0], 1e-3)


def stroke_speed_deg_s(wanted_deg_s: float, span_deg: float, frames_per_s: float) -> float:
    """Return the wanted speed, or less if the frames would be too few or too far apart."""
    return min(wanted_deg_s, frames_per_s * min(_MOST_DEG_PER_FRAME, span_deg / _FEWEST_FRAMES))


class PulseHistory:
    """The servo's pulse over the last moments, to find the one at which a frame was exposed."""

    def __init__(self, actuator: Actuator, clock: Clock) -> None:
        self._actuator, self._clock = actuator, clock
        self._samples: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_PULSES)

    def poll(self) -> ServoStatus:
        """Ask for the pulse, which also keeps the move alive."""
        asked_s = self._clock.monotonic()
        status = self._actuator.status()
        if status.pulse_us is not None:
            self._samples.append(((asked_s + self._clock.monotonic()) / 2, status.pulse_us))
        return status

    def pulse_at(self, time_s: float) -> float:
        """Return the pulse at a time before the last poll."""
        times_s, pulses_us = zip(*self._samples, strict=True)
        return float(np.interp(time_s, times_s, pulses_us))
