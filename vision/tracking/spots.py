"""Find small patches that differ from their surroundings, in tint or shade, in every direction.

No colour is assumed. A bar, a pen or the grain of wood goes on in some direction, and a hand is
too large, so none of them is a spot, whatever its colour and whatever the light.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from vision.geometry.board_view import Points
from vision.geometry.table import Projection
from vision.images import Box, Image, size_of
from vision.tracking.palette import CHROMA_AXES, DARK_LEVEL, chroma

_WORKING_WIDTH_PX = 5.6  # a picture is shrunk until its dots are this wide
_NARROWEST_OPENED_PX, _OPENING = 5.0, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
_RINGS = (1.45, 2.0)  # in dot radii: one fits between close dots, the other around large ones
_LEVELS_PER_LOG = 80
_MIN_CONTRAST = 0.06  # in chroma; red on oak is about 0.4
_FAINTEST = 0.2  # of the contrast of the tenth clearest spot
_EDGE_PENALTY = 0.6  # a blurred edge is unlike both of its sides, but a dot is flat in its middle
_NOISY_LEVEL = 80  # below it, the same noise makes ever more contrast, which so counts less
_MAX_SPOTS = 900  # three times the dots of the longest chain

_LOG = np.round(_LEVELS_PER_LOG * np.log1p(np.arange(256) / DARK_LEVEL)).astype(np.uint8)
_TO_PLANES = np.array([[*axis * 0.7, 128] for axis in CHROMA_AXES] + [[0.05, 0.25, 0.1, 0]])
_LEVELS_PER_CHROMA = _LEVELS_PER_LOG * 0.7


@dataclass(frozen=True)
class Spots:
    """Places that may be dots, to within a pixel or two."""

    px: Points
    chroma: NDArray[np.float64]
    contrast: NDArray[np.float64]


def _spots_in(image: Image, projection: Projection, dot_mm: float, box: Box) -> Spots:
    """Return the spots in a part of the picture, in the pixels of the whole."""
    scale = float(projection.mm_per_px(np.array(size_of(image)) / 2))
    spots = find_spots(image[box], dot_mm / scale if scale > 0 else 1.0)
    return replace(spots, px=spots.px + np.array([box[1].start, box[0].start]))


def find_spots(image: Image, dot_px: float) -> Spots:
    """Return the spots of about that width, the clearest first."""
    small, shrink = _shrunk(image, min(dot_px / _WORKING_WIDTH_PX, *image.shape[:2]))
    radius = dot_px / shrink / 2
    if radius > _NARROWEST_OPENED_PX / 2:
        # An opening takes away glints, but also the rims that part touching dots: so use half.
        opened = cv2.morphologyEx(small, cv2.MORPH_OPEN, _OPENING)
        small = cv2.addWeighted(small, 0.5, opened, 0.5, 0)
    small = cv2.GaussianBlur(small, (3, 3), 0.3 * radius)
    planes = cv2.split(cv2.transform(cv2.LUT(small, _LOG), _TO_PLANES))
    near, far = (_ring_contrast(planes, max(2.0, ring * radius)) for ring in _RINGS)
    contrast = cv2.addWeighted(near, 0.5, cv2.max(near, far), 0.5, 0)
    contrast = cv2.GaussianBlur(
        cv2.addWeighted(contrast, 1, _slope(planes[-1]), -_EDGE_PENALTY, 0), (3, 3), 1
    )
    x, y = _peaks(contrast, max(1, int(0.8 * radius))).T
    bgr = small[y, x]
    lit = np.minimum(1, (bgr.mean(axis=1) + DARK_LEVEL) / _NOISY_LEVEL)
    clearness = contrast[y, x] / _LEVELS_PER_CHROMA * lit
    order = np.argsort(-clearness, kind="stable")
    px = (np.column_stack([x, y]) + 0.5) * shrink - 0.5
    return Spots(px[order], chroma(bgr[order]), clearness[order])


def _shrunk(image: Image, wanted: float) -> tuple[cv2.typing.MatLike, float]:
    """Return the picture made smaller by about that factor, and the factor."""
    small: cv2.typing.MatLike = image
    shrink = 1.0
    # Averaging areas is quick only for halves. What is left is too little to alias.
    while wanted / shrink > 1.9:
        even = small[: len(small) // 2 * 2, : small.shape[1] // 2 * 2]
        small = cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        shrink *= 2
    if wanted / shrink < 1.1:
        return small, shrink
    return cv2.resize(small, None, fx=shrink / wanted, fy=shrink / wanted), wanted


def _ring_contrast(planes: Sequence[cv2.typing.MatLike], radius: float) -> cv2.typing.MatLike:
    """Return how far each pixel's tint and shade are from the most similar of eight around it."""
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
        first, second, third = (
            cv2.absdiff(plane[window(0, 0, 2 * pad)], plane[window(x, y, 2 * pad)])
            for plane in padded
        )
        distance = cv2.add(cv2.add(first, second), third)
        least = cv2.min(least, cv2.min(distance[window(0, 0, 0)], distance[window(-x, -y, 0)]))
    return least


def _slope(plane: cv2.typing.MatLike) -> cv2.typing.MatLike:
    """Return the difference between each pixel's left and right, plus that of above and below."""
    wide = cv2.copyMakeBorder(plane, 1, 1, 1, 1, cv2.BORDER_REFLECT_101)
    across = cv2.absdiff(wide[1:-1, 2:], wide[1:-1, :-2])
    return cv2.add(across, cv2.absdiff(wide[2:, 1:-1], wide[:-2, 1:-1]))


def _peaks(contrast: cv2.typing.MatLike, reach: int) -> NDArray[np.intp]:
    """Return x and y (n, 2) of the local maxima, the highest first."""
    highest = cv2.dilate(contrast, np.ones((2 * reach + 1,) * 2, np.uint8))
    high = (contrast == highest) & (contrast > int(_MIN_CONTRAST * _LEVELS_PER_CHROMA))
    y, x = np.divmod(np.flatnonzero(high), contrast.shape[1])
    order = np.argsort(contrast[y, x], kind="stable")[::-1][: 2 * _MAX_SPOTS]
    peaks, heights = np.column_stack([x, y])[order], contrast[y, x][order]
    keep = heights >= _FAINTEST * heights[:10].min(initial=255)
    # A flat peak is found more than once.
    keep[KDTree(peaks).query_pairs(1.5 * reach, output_type="ndarray")[:, 1]] = False
    return peaks[keep][:_MAX_SPOTS]
