"""Which parts of the picture the views of the board cover, and which still need one."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.geometry.board_view import View
from vision.geometry.lens import CENTRE, Lens, pixel_grid
from vision.images import Image, Size

_PARTS = np.array(
    [
        ["top left", "top", "top right"],
        ["left", "middle", "right"],
        ["bottom left", "bottom", "bottom right"],
    ]
)
# The outer parts are narrow, since distortion is learnt only near the edges.
_BOUNDS = np.array([0.0, 0.25, 0.75, 1.0])
_MIN_CORNERS = 6
_NEEDED_BGR = (0, 140, 255)
_SEEN_BGR = (80, 200, 0)


def parts_needed(views: Sequence[View], size: Size) -> list[str]:
    """Return the names of the parts that hold too few corners, such as "top left"."""
    return list(_PARTS[_needed(views, size)].tolist())


def share_beyond(lens: Lens) -> float:
    """Return the share of the picture that is further from its centre than any corner in a view."""
    centre = lens.parameters[CENTRE]
    reach = max(np.linalg.norm(view.pixels - centre, axis=1).max() for view in lens.views)
    return float(np.mean(np.linalg.norm(pixel_grid(lens.image_size) - centre, axis=1) > reach))


def draw_coverage(image: Image, views: Sequence[View]) -> Image:
    """Return the picture with the corners so far in green, and the parts still needed in orange."""
    height, width = image.shape[:2]
    xs, ys = (_BOUNDS * width).astype(int), (_BOUNDS * height).astype(int)
    drawn = image.copy()
    for row, column in np.argwhere(_needed(views, (width, height))):
        part = drawn[ys[row] : ys[row + 1], xs[column] : xs[column + 1]]
        part[:] = part // 2 + np.array(_NEEDED_BGR, np.uint8) // 2
    for view in views:
        for x, y in view.pixels.round().astype(int).tolist():
            cv2.circle(drawn, (x, y), max(width // 500, 1), _SEEN_BGR, cv2.FILLED)
    return drawn


def distance_px(view: View, other: View) -> float:
    """Return how far the corners seen in both views lie apart; infinite if there are none."""
    _, here, there = np.intersect1d(view.ids, other.ids, return_indices=True)
    gaps = np.linalg.norm(view.pixels[here] - other.pixels[there], axis=1)
    return float(gaps.mean()) if len(gaps) else np.inf


def _needed(views: Sequence[View], size: Size) -> NDArray[np.bool_]:
    x, y = (np.concatenate([np.empty((0, 2)), *(view.pixels for view in views)]) / size).T
    return np.asarray(np.histogram2d(y, x, bins=(_BOUNDS, _BOUNDS))[0] < _MIN_CORNERS)
