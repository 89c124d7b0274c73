"""Overexposure around the dots.

Where the background is cut off at white, so is the blurred rim of a dot. The dot then seems to lie
further from the white, by up to a pixel. What was cut off cannot be told, so it is only reported.
"""

import numpy as np
from numpy.typing import NDArray

OVEREXPOSED = (
    "The picture is overexposed: the table or the bars are pure white beside the dots, which moves "
    "them by up to a pixel. Lower the camera's exposure, or dim the light."
)

CLIPPED_LEVEL = 248
"""A level this high was probably cut off at 255, before JPEG's ripple was added."""

_MOST_CLIPPED = 0.15


def is_overexposed(clipped: NDArray[np.float64]) -> bool:
    """Return whether to say so, given the share (n,) of each dot's background that is cut off."""
    return bool(clipped.mean() > _MOST_CLIPPED)
