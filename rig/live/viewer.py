"""Watching the bench with no experiment running, and with whatever calibration there is."""

from dataclasses import replace

from experiments.calibration import Calibration
from experiments.devices import Glimpse
from experiments.errors import ExperimentError
from experiments.observer import glimpse_of, tracker_for
from experiments.protocol import Linkage
from vision.errors import VisionError
from vision.frames import Image
from vision.sighting import Markers


def examine(
    image: Image, calibration: Calibration, markers: Markers, design: Linkage | None
) -> Glimpse:
    """Return all that can be told of a frame. What cannot be told becomes the message."""
    try:
        tracker = tracker_for(calibration, markers, design or image)
        glimpse = glimpse_of(image, tracker.track(image), design)
    except (ExperimentError, VisionError) as error:
        return Glimpse(image, message=f"Showing the picture only. {error}")
    if design or glimpse.message:
        return glimpse
    units = len(tracker.chain.alpha)
    guess = f"Taking these {units} units for the whole chain; --protocol checks it."
    return replace(glimpse, message=guess)
