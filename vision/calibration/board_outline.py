"""Recognising a ChArUco board as a whole, when it is too small for its markers to be read."""

import itertools
from collections.abc import Iterator

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.geometry.board import Board
from vision.geometry.board_view import Points
from vision.images import Grey

_Patch = NDArray[np.float32]

_PX_PER_SQUARE = 24
_BLUR_PX = 1.5
_GAPS_PX = (7, 13, 21)
_MIN_AREA_SHARE = 0.05
_MIN_SQUARES_MATCH = 0.5
_MIN_BITS_MATCH = 0.4  # a wrong way round, or another dictionary, correlates under 0.2
_UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)


def match_outline(grey: Grey, board: Board) -> Iterator[tuple[Points, Points, dict[str, bool]]]:
    """Yield the inner corners in mm and px, and the board's quirks, for each dark shape that fits.

    Every way of laying the board on the shape is tried, and the markers' bits decide between them.
    """
    patterns = [(legacy, _pattern(board, legacy)) for legacy in board.layouts]
    for outline, (legacy, pattern) in itertools.product(_dark_quadrilaterals(grey), patterns):
        frame = _UNIT_SQUARE * np.array(pattern.shape[::-1], np.float32) - 0.5
        for turn, way in itertools.product(range(4), (1, -1)):
            guess = cv2.getPerspectiveTransform(frame, np.roll(outline, turn, axis=0)[::way].copy())
            warp = _align(pattern, grey, np.asarray(guess, np.float32))
            if warp is not None and _bits_agree(
                pattern, _flatten(grey, warp, pattern), board, legacy
            ):
                corners = board.corners_mm * _PX_PER_SQUARE / board.square_mm - 0.5
                pixels = np.asarray(cv2.perspectiveTransform(corners[None], warp)[0], np.float64)
                yield board.corners_mm, pixels, {"mirrored": way < 0, "legacy": legacy}


def _dark_quadrilaterals(grey: Grey) -> Iterator[_Patch]:
    """Yield the corners (4, 2), clockwise, of large dark shapes that white paper surrounds."""
    dark = cv2.threshold(grey, 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)[1]
    # Blur parts the squares at their corners. Join them, but not across the paper's margin.
    kernels = (cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (gap, gap)) for gap in _GAPS_PX)
    joined = (cv2.morphologyEx(dark, cv2.MORPH_CLOSE, kernel) for kernel in kernels)
    shapes = (cv2.findContours(each, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0] for each in joined)
    for contour in itertools.chain.from_iterable(shapes):
        hull = cv2.convexHull(contour)
        if cv2.contourArea(hull) > _MIN_AREA_SHARE * grey.size and len(hull) >= 4:
            corners = np.asarray(cv2.approxPolyN(hull, 4), np.float32).reshape(4, 2)
            yield corners if cv2.contourArea(corners, oriented=True) > 0 else corners[::-1]


def _pattern(board: Board, legacy: bool) -> _Patch:
    fine = board.picture(8 * _PX_PER_SQUARE, legacy=legacy)
    small = cv2.resize(fine, None, fx=1 / 8, fy=1 / 8, interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.GaussianBlur(small.astype(np.float32), (0, 0), _BLUR_PX), np.float32)


def _flatten(grey: Grey, warp: _Patch, like: _Patch) -> _Patch:
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return np.asarray(cv2.warpPerspective(grey, warp, like.shape[::-1], flags=flags), np.float32)


def _align(pattern: _Patch, grey: Grey, guess: _Patch) -> _Patch | None:
    """Return the homography from pattern to picture, or None if the squares are not there."""
    flat = _flatten(grey, guess, pattern)
    if not cv2.computeECC(pattern, flat) > _MIN_SQUARES_MATCH / 2:  # NaN if the shape is blank
        return None
    until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 1e-3)
    try:
        match, nudge = cv2.findTransformECC(
            pattern, flat, np.eye(3, dtype=np.float32), cv2.MOTION_HOMOGRAPHY, until
        )
    except cv2.error:  # how it reports that it did not converge
        return None
    return np.asarray(guess @ nudge, np.float32) if match > _MIN_SQUARES_MATCH else None


def _bits_agree(pattern: _Patch, flat: _Patch, board: Board, legacy: bool) -> bool:
    """Compare what sets each marker apart from the average one."""
    columns, rows = board.squares
    across, down = (board.markers_mm(legacy=legacy)[:, 0] // board.square_mm).astype(int).T
    wanted, seen = (
        each.reshape(rows, _PX_PER_SQUARE, columns, _PX_PER_SQUARE)[down, :, across]
        for each in (pattern, flat)
    )
    wanted, seen = ((each - each.mean(axis=0)).reshape(len(each), -1) for each in (wanted, seen))
    return cv2.computeECC(wanted, seen) > _MIN_BITS_MATCH
