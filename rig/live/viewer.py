"""Watching the bench with no experiment running, and with whatever calibration there is."""

from dataclasses import replace

import numpy as np

from experiments.calibration import Calibration
from experiments.devices import Glimpse
from experiments.errors import ExperimentError
from experiments.observer import glimpse_of
from experiments.protocol import Linkage
from vision.errors import VisionError
from vision.frames import Image
from vision.tracker import ChainHint, Markers, Tracker, discover_chain


def examine(
    image: Image, calibration: Calibration, markers: Markers, design: Linkage | None
) -> Glimpse:
    """Return all that can be told of a frame. What cannot be told becomes the message."""
    try:
        projection = calibration.projection()
        if design:
            hint = ChainHint(np.array(design.alpha), design.bar_length_mm)
        else:
            hint = discover_chain(image, projection, markers, calibration.markers)
        tracker = Tracker(projection, hint, markers, calibration.markers)
        glimpse = glimpse_of(image, tracker.track(image), design)
    except (ExperimentError, VisionError) as error:
        return Glimpse(image, message=f"Showing the picture only. {error}")
    if design or glimpse.message:
        return glimpse
    guess = f"Taking these {len(hint.alpha)} units for the whole chain; --protocol checks it."
    return replace(glimpse, message=guess)
