"""Recorded pictures as the steps of a run."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from experiments.acquisition.observer import Observation, measure_psi_deg, tracker_for
from experiments.errors import ExperimentError
from experiments.storage.hdf5_reader import read_frames, steps_with_frames
from experiments.storage.run import Header, Run
from vision.images import Image, decode
from vision.sources.footage import Footage


@dataclass(frozen=True)
class RecordedFrame:
    """A recorded frame. NaN is unknown."""

    image: Image
    time_s: float
    psi_commanded_deg: float = math.nan
    pulse_us: float = math.nan
    events: tuple[str, ...] = ()
    """What happened before it, in the run that it comes from."""


def frames_of_footage(footage: Footage) -> Iterator[RecordedFrame]:
    """Yield the frames of a video or a folder. Their angles need not be the protocol's."""
    for frame in footage:
        yield RecordedFrame(frame.image, math.nan if frame.time_s is None else frame.time_s)


def frames_of_run(path: Path, run: Run) -> Iterator[RecordedFrame]:
    """Yield the frames that a run kept, with their commands."""
    steps = steps_with_frames(path)
    for before, step, frame in zip([-1, *steps], steps, read_frames(path, steps), strict=False):
        yield RecordedFrame(
            image=decode(frame),
            time_s=run.time_s[step],
            psi_commanded_deg=run.psi_commanded_deg[step],
            pulse_us=run.pulse_us[step],
            events=events_between(run, before, step),
        )


def events_between(run: Run, after_step: int, up_to_step: int) -> tuple[str, ...]:
    """Return what happened between two steps, with the time at which it did."""
    return tuple(
        f"{event.text} (In the first run, at {event.time}.)"
        for event in run.events
        if after_step < event.step <= up_to_step
    )


def observe_frames(
    frames: Iterable[RecordedFrame], header: Header
) -> Iterator[tuple[Observation, RecordedFrame]]:
    """Return each frame, tracked.

    The first is read at once, so that unusable footage is refused before a run is begun.
    """
    tracker = tracker_for(header.calibration, header.markers, header.protocol.linkage)

    def observe(frame: RecordedFrame) -> tuple[Observation, RecordedFrame]:
        sighting = tracker.track(frame.image)
        return Observation(frame.image, sighting, measure_psi_deg(sighting), frame.time_s), frame

    steps = map(observe, frames)
    first = next(steps, None)
    if first is None:
        raise ExperimentError(
            "There are no pictures to track. Name footage or a run that has some."
        )
    return itertools.chain([first], steps)
