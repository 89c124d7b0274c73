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


def frames_of_footage(footage: Footage) -> Iterator[RecordedFrame]:
    """Yield the frames of a video or a folder. Their angles need not be the protocol's."""
    for frame in footage:
        yield RecordedFrame(frame.image, math.nan if frame.time_s is None else frame.time_s)


def frames_of_run(path: Path, run: Run) -> Iterator[RecordedFrame]:
    """Yield the frames that a run kept."""
    steps = steps_with_frames(path)
    for step, frame in zip(steps, read_frames(path, steps), strict=True):
        yield RecordedFrame(decode(frame), run.time_s[step], run.psi_commanded_deg[step])


def track_frames(
    pictures: Iterable[RecordedFrame], header: Header
) -> Iterator[tuple[Observation, float]]:
    """Return each picture, tracked, with its commanded Ψ.

    The first is read at once, so that unusable footage is refused before a run is begun.
    """
    tracker = tracker_for(header.calibration, header.markers, header.protocol.linkage)

    def track(picture: RecordedFrame) -> tuple[Observation, float]:
        sighting = tracker.track(picture.image)
        seen = Observation(picture.image, sighting, measure_psi_deg(sighting), picture.time_s)
        return seen, picture.psi_commanded_deg

    steps = map(track, pictures)
    first = next(steps, None)
    if first is None:
        raise ExperimentError(
            "There are no pictures to track. Name footage or a run that has some."
        )
    return itertools.chain([first], steps)
