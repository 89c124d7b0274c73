"""Take the lamp's reflection off glossy dots, where it would be measured as a hole."""

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.geometry.board_view import Points
from vision.images import Image, sample, size_of
from vision.tracking.palette import chroma

GLINT_LEVELS = 40
"""By how much a glint is brighter than its dot, at least, in the darkest channel."""

# A dot is searched on a grid that reaches a little beyond it. Lengths are in its radii.
_GRID = np.linspace(-1.25, 1.25, 11, dtype=np.float32)
_WELL_INSIDE = np.hypot(_GRID, _GRID[:, None]) < 0.6
_ON_THE_DOT = np.hypot(_GRID, _GRID[:, None]) < 1
_WIDEST = 1.5
_PATCH = 2.5
_RIM_LEVELS = 20
_LEAST_CHROMA = 0.08


def without_glints(image: Image, px: Points, radius_px: NDArray[np.float64]) -> Image:
    """Return the picture with the glints on these dots (n, 2) filled in from around them.

    A glint is brighter than all that surrounds it, and much narrower than a dot. A morphological
    opening removes just such things, and leaves the dot's edge where it was.
    """
    if not len(px):
        return image
    glints_px, glinting = _find_glints(image, px, radius_px)
    if not glinting.any():
        return image
    mended = image.copy()
    for (x, y), radius in zip(glints_px[glinting], radius_px[glinting], strict=True):
        reach = round(_PATCH * radius)
        top, left = max(y - reach, 0), max(x - reach, 0)
        patch = mended[top : y + reach + 1, left : x + reach + 1]
        opened = _without_specks(patch, radius)
        glare = cv2.subtract(_whiteness(patch), _whiteness(opened))
        # Only the glint itself: the opening would also take a white cap's rim, on one side.
        _, parts = cv2.connectedComponents((glare > _RIM_LEVELS).astype(np.uint8), connectivity=4)
        if own := parts[y - top, x - left]:
            glint = cv2.dilate((parts == own).astype(np.uint8), _disc(3)) > 0
            patch[glint] = opened[glint]
    return mended


def _without_specks(image: Image, radius_px: float) -> Image:
    """Return the picture with all removed that is as bright and narrow as a glint."""
    return np.asarray(cv2.morphologyEx(image, cv2.MORPH_OPEN, _disc(_WIDEST * radius_px)), np.uint8)


def _find_glints(
    image: Image, px: Points, radius_px: NDArray[np.float64]
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Return the pixel (n, 2) of each dot that stands out most, and whether that is a glint."""
    side = len(_GRID)
    x, y = np.nan_to_num(px.T[:, :, None] + radius_px[:, None] * _GRID).astype(np.float32)
    x, y = np.tile(x, side), y.repeat(side, axis=1)
    stacked = sample(image, x, y).reshape(-1, side, 3)
    opened = _without_specks(stacked, 1 / (_GRID[1] - _GRID[0]))
    glare = cv2.subtract(_whiteness(stacked), _whiteness(opened)).reshape(x.shape)
    peak = np.arange(len(px)), (glare * _WELL_INSIDE.ravel()).argmax(axis=1)
    # The table, seen between two dark bars, is as narrow and bright, but has no colour round it.
    coloured = np.linalg.norm(chroma(opened.reshape(*x.shape, 3)[peak]), axis=1) > _LEAST_CHROMA
    places = np.column_stack([x[peak], y[peak]]).round().clip(0, np.subtract(size_of(image), 1))
    # Nor is noise a glint: much of a dot is free of glare.
    alone = np.quantile(glare[:, _ON_THE_DOT.ravel()], 0.3, axis=1) < _RIM_LEVELS
    return places.astype(np.intp), coloured & alone & (glare[peak] > GLINT_LEVELS)


def _whiteness(image: cv2.typing.MatLike) -> cv2.typing.MatLike:
    blue, green, red = cv2.split(image)
    return cv2.min(cv2.min(blue, green), red)


def _disc(width: float) -> NDArray[np.uint8]:
    reach = max(1, int(width / 2))
    y, x = np.ogrid[-reach : reach + 1, -reach : reach + 1]
    return np.asarray(np.hypot(x, y) < reach + 0.5, np.uint8)
