"""Locating a board's corners to a few hundredths of a pixel, from a rough idea of where it is.

The pattern looks the same after a half turn about any corner, and blur, gamma, sharpening and
spreading ink all keep that symmetry. So each corner is put where the picture, with perspective and
distortion taken out, is most nearly symmetric. That uses the whole length of the edges, where
`cv2.cornerSubPix` has only the few pixels between the markers.
"""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from vision.geometry.board import Board, spans_a_plane
from vision.geometry.board_view import Points

_Array = NDArray[np.float64]
_Warp = Callable[[Points], Points]

_REACH_SQUARES = 2.6  # how far from known points a fitted warp is trusted
_ARM_SQUARES = 0.5  # neighbours share no pixels, so their errors are independent
_BAND_SQUARES = 0.12  # half the width of the strip sampled along each edge
_SAMPLES = (16, 8)  # along and across each strip
_MIN_SYMMETRY = 0.9
_MIN_CHEQUER = 0.5
_MAX_SHIFT_SQUARES = 0.25
_MIN_SHARE_IN_PICTURE = 0.6
_MAX_ROUNDS = 12


def locate_corners(
    grey: NDArray[np.uint8], board: Board, seeds_mm: Points, seeds_px: Points
) -> tuple[NDArray[np.intp], Points]:
    """Return ids (n,) and pixels (n, 2) of the corners that show, spreading out from the seeds."""
    corners_mm = board.corners_mm
    square_px = board.square_mm * float(seeds_px.std(axis=0).sum() / seeds_mm.std(axis=0).sum())
    # Smoothing over the gap between samples lets every pixel count.
    sigma_px = max(0.7, 0.5 * square_px * _ARM_SQUARES / _SAMPLES[0])
    smooth = np.asarray(cv2.GaussianBlur(grey.astype(np.float32), (0, 0), sigma_px), np.float32)
    offsets_mm = _offsets_mm(board)
    ids, pixels = np.empty(0, np.intp), np.empty((0, 2))
    for _ in range(_MAX_ROUNDS):
        warp = _fit_warp(seeds_mm, seeds_px)
        gaps_mm = KDTree(seeds_mm).query(corners_mm)[0]
        near = np.flatnonzero(gaps_mm < _REACH_SQUARES * board.square_mm)
        found, good = _refine(smooth, warp, corners_mm[near], offsets_mm, square_px)
        grew = good.sum() > len(ids)
        ids, pixels = near[good], found[good]
        if not grew or not spans_a_plane(corners_mm[ids]):
            break
        seeds_mm, seeds_px = corners_mm[ids], pixels
    return ids, pixels


def _offsets_mm(board: Board) -> Points:
    """(m, 2): strips along the +x and +y edges from a corner. Their opposites are the other two."""
    band = _BAND_SQUARES * board.square_mm
    if board.dictionary:  # stay off the markers' bits, which are not symmetric
        band = min(band, (board.square_mm - board.marker_mm) / 2)
    along = (np.arange(_SAMPLES[0]) + 0.5) / _SAMPLES[0] * _ARM_SQUARES * board.square_mm
    strip = np.stack(np.meshgrid(along, np.linspace(-band, band, _SAMPLES[1])), -1).reshape(-1, 2)
    strip = strip[strip[:, 0] > np.abs(strip[:, 1])]
    return np.concatenate([strip, strip[:, ::-1]])


def _fit_warp(mm: Points, px: Points) -> _Warp:
    """Fit board to picture: a homography, and a damped cubic for the bend of lens and paper."""
    homography = cv2.findHomography(mm, px)[0]
    centre, scale = mm.mean(axis=0), mm.std(axis=0).max()

    def flat(points: Points) -> Points:
        return np.asarray(cv2.perspectiveTransform(points[None], homography)[0], np.float64)

    def terms(points: Points) -> _Array:
        x, y = ((points - centre) / scale).T
        xx, yy = x * x, y * y
        return np.array([np.ones_like(x), x, y, xx, x * y, yy, xx * x, xx * y, x * yy, yy * y]).T

    design = terms(mm)
    bend = np.linalg.solve(design.T @ design + 0.1 * np.eye(10), design.T @ (px - flat(mm)))
    return lambda points: flat(points) + terms(points) @ bend


def _refine(
    smooth: NDArray[np.float32],
    warp: _Warp,
    corners_mm: Points,
    offsets_mm: Points,
    square_px: float,
) -> tuple[Points, NDArray[np.bool_]]:
    """Return each corner's centre of symmetry (n, 2), and whether it is a clean corner (n,)."""
    pairs_mm = corners_mm[:, None] + np.stack([offsets_mm, -offsets_mm])[:, None]
    pairs_px = warp(pairs_mm.reshape(-1, 2)).reshape(pairs_mm.shape)  # (2, n, m, 2)
    last_px = np.array(smooth.shape[::-1]) - 2
    inside = np.asarray(((pairs_px >= 1) & (pairs_px <= last_px)).all(axis=(0, 3)))
    shift = np.zeros_like(corners_mm)
    for _ in range(8):
        step = _step(smooth, pairs_px + shift[:, None], offsets_mm, inside)
        shift += np.clip(step, -0.1 * square_px, 0.1 * square_px)
    ahead, behind = _sample(smooth, pairs_px + shift[:, None])
    chequer = np.broadcast_to(np.sign(offsets_mm.prod(axis=1)), ahead.shape)
    good = (
        (inside.mean(axis=1) >= _MIN_SHARE_IN_PICTURE)
        & (np.hypot(*shift.T) < _MAX_SHIFT_SQUARES * square_px)
        & (_correlation(ahead, behind, inside) > _MIN_SYMMETRY)
        & (np.abs(_correlation(ahead + behind, chequer, inside)) > _MIN_CHEQUER)
    )
    return warp(corners_mm) + shift, good


def _step(
    smooth: NDArray[np.float32], pairs_px: _Array, offsets_mm: Points, inside: NDArray[np.bool_]
) -> Points:
    """One Gauss-Newton step (n, 2), allowing for light that varies evenly across the corner."""
    ahead, behind = _sample(smooth, pairs_px)
    slopes = [_sample(smooth, pairs_px + h) - _sample(smooth, pairs_px - h) for h in np.eye(2) / 2]
    light = [(ahead + behind) * offset for offset in offsets_mm.T]
    jacobian = np.stack([*(a - b for a, b in slopes), *light], axis=1) * inside[:, None]
    normal = jacobian @ jacobian.mT + 1e-6 * np.eye(4)
    return np.linalg.solve(normal, jacobian @ (behind - ahead)[..., None])[:, :2, 0]


def _sample(smooth: NDArray[np.float32], pixels: _Array) -> _Array:
    where = pixels.reshape(-1, *pixels.shape[-2:]).astype(np.float32)
    values = cv2.remap(smooth, where, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(values, np.float64).reshape(pixels.shape[:-1])


def _correlation(a: _Array, b: _Array, used: NDArray[np.bool_]) -> _Array:
    count = np.maximum(used.sum(axis=1, keepdims=True), 1)
    a, b = ((v - (v * used).sum(axis=1, keepdims=True) / count) * used for v in (a, b))
    spread = np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))
    return np.asarray((a * b).sum(axis=1) / np.maximum(spread, 1e-9))
