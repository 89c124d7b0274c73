"""Notice a bumped camera, by whether the table's texture has moved in the picture."""

import base64
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.errors import VisionError
from vision.geometry.board_view import Points
from vision.images import Grey, Image, decode, encode_jpeg, size_of, to_grey

_Move = NDArray[np.float64]

_WIDTH_PX = 640
_FLAT = 128
_GAIN = 600  # grey levels per unit of relative contrast: faint grain must survive the JPEG
_MIN_MATCHES = 12
_TILES = (8, 6)
_MIN_TILE_SHARE = 0.3  # a loose object, or the chain, covers less of the picture than this
_FAINT = 4.0  # grey levels of texture that count for nothing: the banding of a blank table
_RECOGNISED = 0.6
_BETTER = 0.8  # a move must leave at most this share of a tile's mismatch
_AGREEMENT_PX = 2.0
_MOVED_PX = 0.75  # at _WIDTH_PX; about 1.5 mm from a metre away


@dataclass(frozen=True)
class Shift:
    """How far the picture has moved since the table was calibrated; 0 if not noticeably."""

    pixels: float
    bumped: bool


def remember_backdrop(image: Image, board_px: Points) -> str:
    """Return the picture's fine texture as text, blank inside the board's outline (n, 2)."""
    texture = _texture(image)
    outline = cv2.convexHull(np.round(board_px * _WIDTH_PX / image.shape[1]).astype(np.int32))
    cv2.fillConvexPoly(texture, outline, _FLAT)
    return base64.b64encode(encode_jpeg(texture, quality=30)).decode("ascii")


def camera_shift(backdrop: str, image: Image) -> Shift | None:
    """Compare a frame with `TablePlane.backdrop`. None means that it cannot tell.

    That is so on a featureless table, and when too little of the old picture is recognised.
    """
    try:
        before = to_grey(decode(base64.b64decode(backdrop)))
    except (ValueError, VisionError):
        return None
    now = _texture(image)
    if now.shape != before.shape:
        return None
    stayed = _likeness(before, now, np.eye(3))
    rivals = [(_likeness(before, now, move), move) for move in _guess_moves(before, now)]
    moved, move = max(rivals, key=lambda rival: float(rival[0].sum()))
    better = (moved > _RECOGNISED) & (1 - moved < _BETTER * (1 - stayed))
    if better.mean() >= _MIN_TILE_SHARE:
        centres = (np.argwhere(better)[:, ::-1] + 0.5) * before.shape[::-1] / _TILES
        gaps = np.linalg.norm(cv2.perspectiveTransform(centres[None], move)[0] - centres, axis=1)
        typical = float(np.median(gaps))
        return Shift(typical * image.shape[1] / _WIDTH_PX, typical > _MOVED_PX)
    return Shift(0.0, False) if (stayed > _RECOGNISED).mean() >= _MIN_TILE_SHARE else None


def bump_warning(backdrop: str, image: Image) -> str | None:
    """Say so if `camera_shift` is sure that the camera has moved."""
    shift = camera_shift(backdrop, image)
    if shift is None or not shift.bumped:
        return None
    return (
        f"The picture has moved by {shift.pixels:.0f} px since the table was calibrated, so the "
        "camera or the table was bumped. Run `rig calibrate table` again."
    )


def _texture(image: Image) -> Grey:
    """Return contrast relative to the surroundings, which a change of light leaves alone."""
    width, height = size_of(image)
    size = _WIDTH_PX, max(1, round(height * _WIDTH_PX / width))
    small = cv2.resize(to_grey(image).astype(np.float32), size, interpolation=cv2.INTER_AREA)
    fine, coarse = (cv2.GaussianBlur(small + 8, (0, 0), sigma) for sigma in (1, 8))
    return np.asarray(np.clip(_FLAT + _GAIN * (fine / coarse - 1), 0, 255), np.uint8)


def _likeness(before: Grey, now: Grey, move: _Move) -> NDArray[np.float64]:
    """Return the correlation in each tile (rows, columns) once the move is undone."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    back = cv2.warpPerspective(now, move, now.shape[::-1], flags=flags, borderValue=_FLAT)
    a, b = (each.astype(np.float64) - _FLAT for each in (before, back))
    ab, aa, bb = (
        cv2.resize(product, _TILES, interpolation=cv2.INTER_AREA)
        for product in (a * b, a * a, b * b)
    )
    return np.asarray(ab / np.sqrt((aa + _FAINT**2) * (bb + _FAINT**2)))


def _guess_moves(before: Grey, now: Grey) -> Iterator[_Move]:
    """Yield a shift and a slight turn, which wood grain shows, then any move that spots show."""
    (x, y), _ = cv2.phaseCorrelate(*(each.astype(np.float32) - _FLAT for each in (before, now)))
    yield np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], np.float64)
    until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 1e-4)
    with suppress(cv2.error):  # how it reports that it did not converge
        start = np.eye(2, 3, dtype=np.float32)
        nudge = cv2.findTransformECC(before, now, start, cv2.MOTION_EUCLIDEAN, until)[1]
        yield np.vstack([nudge, [0, 0, 1]]).astype(np.float64)
    old, new = _match(before, now)
    if len(old) >= _MIN_MATCHES:
        move = cv2.findHomography(old, new, cv2.RANSAC, _AGREEMENT_PX)[0]
        if move is not None:
            yield np.asarray(move, np.float64)


def _match(before: Grey, now: Grey) -> tuple[Points, Points]:
    """Return where the same distinctive spots lie in both. Repeated ones, like bars, drop out."""
    sift = cv2.SIFT.create(nfeatures=2000, contrastThreshold=0.02)
    (old, old_codes), (new, new_codes) = (sift.detectAndCompute(i, None) for i in (before, now))
    pairs = cv2.BFMatcher().knnMatch(old_codes, new_codes, k=2) if old and len(new) > 1 else []
    sure = [best for best, second in pairs if best.distance < 0.75 * second.distance]
    places = np.array([(old[m.queryIdx].pt, new[m.trainIdx].pt) for m in sure]).reshape(-1, 2, 2)
    places = np.unique(places, axis=0)  # SIFT lists a spot once for each of its orientations
    return places[:, 0], places[:, 1]
