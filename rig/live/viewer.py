"""Watching the bench with no experiment running, and with whatever calibration there is."""

from dataclasses import replace

from experiments.acquisition.devices import LiveFrame
from experiments.acquisition.observer import live_frame_of, tracker_for
from experiments.errors import ExperimentError
from experiments.schemas.calibration import Calibration
from experiments.schemas.protocol import Linkage
from vision.errors import VisionError
from vision.images import Image
from vision.tracking.margin import marker_margin
from vision.tracking.sighting import Markers


def examine(
    image: Image, calibration: Calibration, markers: Markers, design: Linkage | None
) -> LiveFrame:
    """Return all that can be told of a frame. What cannot be told becomes the message."""
    try:
        margin = marker_margin(image, calibration.projection(), markers, calibration.markers)
    except (ExperimentError, VisionError) as error:
        return LiveFrame(image, message=f"Showing the picture only. {error}")
    live_frame = _tracked(image, calibration, markers, design)
    return replace(live_frame, message=f"{live_frame.message}\n{margin}".strip())


def _tracked(
    image: Image, calibration: Calibration, markers: Markers, design: Linkage | None
) -> LiveFrame:
    try:
        tracker = tracker_for(calibration, markers, design or image)
    except VisionError as error:
        return LiveFrame(image, message=f"Showing the picture only. {error}")
    live_frame = live_frame_of(image, tracker.track(image), design)
    if design or live_frame.message:
        return live_frame
    units = len(tracker.chain.alpha)
    guess = f"Taking these {units} units for the whole chain; --protocol checks it."
    return replace(live_frame, message=guess)
