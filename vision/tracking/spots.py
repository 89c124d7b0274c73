"""Find small patches whose colour differs from their surroundings in every direction.

No colour is assumed. A bar, a pen or the grain of wood goes on in some direction, and a hand is
too large, so none of them is a spot, whatever its colour and whatever the light.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.geometry.board_view import Points
from vision.images import Image
from vision.tracking.palette import CHROMA_AXES, DARK_LEVEL, chroma

_WORKING_WIDTH_PX = 4.5  # a picture is shrunk as long as its dots stay this wide
_RINGS = (1.35, 2.0)  # in dot radii: one fits between close dots, the other around large ones
_LEVELS_PER_LOG = 80
_MIN_CONTRAST = 0.13  # in chroma; red on oak is about 0.4
_MAX_SPOTS = 1500  # five times the dots of the longest chain

_LOG = np.round(_LEVELS_PER_LOG * np.log1p(np.arange(256) / DARK_LEVEL)).astype(np.uint8)
_TO_CHROMA = np.array([[*axis * 0.7, 128] for axis in CHROMA_AXES] + [[0, 0, 0, 0]])
_LEVELS_PER_CHROMA = _LEVELS_PER_LOG * 0.7


@dataclass(frozen=True)
class Spots:
    """Places that may be dots, to within a pixel or two."""

    px: Points
    chroma: NDArray[np.float64]
    contrast: NDArray[np.float64]


def find_spots(image: Image, dot_px: float) -> Spots:
    """Return the spots of about that width, the clearest first."""
    shrink = 2 ** int(np.log2(max(1, min(dot_px / _WORKING_WIDTH_PX, min(image.shape[:2])))))
    small: cv2.typing.MatLike = image
    for _ in range(shrink.bit_length() - 1):
        even = small[: len(small) // 2 * 2, : small.shape[1] // 2 * 2]
        small = cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    radius = dot_px / shrink / 2
    small = cv2.GaussianBlur(small, (3, 3), 0.3 * radius)
    planes = cv2.split(cv2.transform(cv2.LUT(small, _LOG), _TO_CHROMA))[:2]
    near, far = (_ring_contrast(planes, max(2.0, ring * radius)) for ring in _RINGS)
    contrast = cv2.blur(cv2.addWeighted(near, 0.5, cv2.max(near, far), 0.5, 0), (3, 3))
    x, y = _peaks(contrast, max(1, round(radius))).T
    return Spots(
        (np.column_stack([x, y]) + 0.5) * shrink - 0.5,
        chroma(small[y, x]),
        contrast[y, x] / _LEVELS_PER_CHROMA,
    )


def _ring_contrast(planes: Sequence[cv2.typing.MatLike], radius: float) -> cv2.typing.MatLike:
    """Return how far each pixel's chroma is from the most similar of eight around it."""
    straight, slanted = round(radius), round(radius / np.sqrt(2))
    height, width = planes[0].shape
    pad = straight
    border = 2 * pad
    padded = [
        cv2.copyMakeBorder(plane, border, border, border, border, cv2.BORDER_REPLICATE)
        for plane in planes
    ]
    least: cv2.typing.MatLike = np.full((height, width), 255, np.uint8)

    def window(x: int, y: int, extra: int) -> tuple[slice, slice]:
        return slice(pad + y, pad + y + height + extra), slice(pad + x, pad + x + width + extra)

    for x, y in ((straight, 0), (0, straight), (slanted, slanted), (slanted, -slanted)):
        first, second = (
            cv2.absdiff(plane[window(0, 0, 2 * pad)], plane[window(x, y, 2 * pad)])
            for plane in padded
        )
        distance = cv2.add(first, second)
        least = cv2.min(least, cv2.min(distance[window(0, 0, 0)], distance[window(-x, -y, 0)]))
    return least


def _peaks(contrast: cv2.typing.MatLike, reach: int) -> NDArray[np.intp]:
    """Return x and y (n, 2) of the local maxima, the highest first."""
    highest = cv2.dilate(contrast, np.ones((2 * reach + 1,) * 2, np.uint8))
    high = (contrast == highest) & (contrast >= _MIN_CONTRAST * _LEVELS_PER_CHROMA)
    y, x = np.divmod(np.flatnonzero(high), contrast.shape[1])
    order = np.argsort(contrast[y, x], kind="stable")[::-1][:_MAX_SPOTS]
    return np.column_stack([x, y])[order]
