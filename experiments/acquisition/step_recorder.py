"""Turning observations into stored steps."""

import math
from collections.abc import Callable

from experiments.acquisition.observer import Observation
from experiments.storage.recorder import Recorder
from experiments.storage.run import WARNING, Step
from vision.calibration.backdrop import bump_warning
from vision.images import encode_jpeg

OnStep = Callable[[int, Step], None]


class StepRecorder:
    """Writes to a recorder, and tells `on_step` of each step once it is safe on disk."""

    def __init__(
        self, recorder: Recorder, on_step: OnStep, on_event: Callable[[str], None]
    ) -> None:
        self.recorder, self._on_step, self._on_event = recorder, on_step, on_event
        self._origin_s: float | None = None
        self._warnings: set[str] = set()

    def add(
        self, seen: Observation, psi_commanded_deg: float = math.nan, pulse_us: float = math.nan
    ) -> None:
        """Store one step, and what casts doubt on it if that has not been told before."""
        index = self.recorder.steps
        if self._origin_s is None:
            table = self.recorder.header.calibration.projection().table
            if bumped := bump_warning(table.backdrop, seen.image):
                self.note(WARNING + bumped)
            self._origin_s = seen.time_s - (self.recorder.last_time_s if index else 0.0)
        if (warning := seen.sighting.warning) and warning not in self._warnings:
            self._warnings.add(warning)
            self.note(WARNING + warning)
        every = self.recorder.header.keep_every
        keep = every and index % every == 0
        step = Step(
            time_s=seen.time_s - self._origin_s,
            psi_commanded_deg=psi_commanded_deg,
            psi_measured_deg=seen.psi_deg,
            pulse_us=pulse_us,
            sighting=seen.sighting,
            frame=encode_jpeg(seen.image) if keep else b"",
        )
        self.recorder.add_step(step)
        self._on_step(index, step)

    def note(self, *events: str) -> None:
        """Store things that happened."""
        for text in events:
            self.recorder.add_event(text)
            self._on_event(text)
