"""Finding the board in a picture, however it was printed, and saying why if it is not there."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.calibration.board_corners import locate_corners
from vision.calibration.board_outline import match_outline
from vision.geometry.board import DICTIONARIES, Board, spans_a_plane
from vision.geometry.board_view import Points, View
from vision.images import Grey, Image, resized, to_grey

_Seed = tuple[Points, Points, dict[str, bool]]
"""Points of the board in mm, roughly where they are in px, and the fields of `Detection`."""

_SEARCH_PX = 1280  # larger pictures are searched at this width; corners use every pixel
_CLOSE_UP_PX = 900
_MIN_MARKERS = 3
_MIN_SHARE_AGREEING = 0.7  # of the markers read; fewer means another board's layout
_DARK_LEVEL = 25
# The largest of each family: the smaller dictionaries are their first entries.
_FAMILIES = [name for name in DICTIONARIES if name.endswith("_1000") or "X" not in name]


@dataclass(frozen=True)
class Detection:
    """A board that was found, and how it differed from its specification."""

    view: View
    mirrored: bool = False
    inverted: bool = False
    legacy: bool = False


@dataclass(frozen=True)
class _Window:
    """A part of the picture, resized for the search."""

    grey: Grey
    origin_px: tuple[int, int]
    scale: Points

    def in_picture(self, pixels: Points) -> Points:
        return (pixels + 0.5) / self.scale - 0.5 + self.origin_px


def find_board(image: Image, board: Board, name: str = "") -> Detection | None:
    """Return the board's corners, or None. A ChArUco board may be partly hidden."""
    grey = to_grey(image)
    for rivals in _seeds(grey, board):
        found = [(*locate_corners(grey, board, mm, px), quirks) for mm, px, quirks in rivals]
        ids, pixels, quirks = max(found, key=lambda each: len(each[0]))
        if spans_a_plane(board.corners_mm[ids]):
            return Detection(View.of(name, ids, pixels), **quirks)
    return None


def why_no_board(image: Image, board: Board) -> str:
    """Return the likely cause, and its cure, for a picture in which `find_board` found nothing."""
    grey = to_grey(image)
    if np.percentile(grey, 99) < _DARK_LEVEL:
        return "The picture is almost black. Take off the lens cover, or add light."
    windows = list(_windows(grey))
    counts = {
        family: max(len(_read_markers(window.grey, family)[0]) for window in windows)
        for family in _FAMILIES
    }
    family = max(counts, key=counts.__getitem__)
    if counts[family] > _MIN_MARKERS:
        family = family.removesuffix("1000")
        if not board.dictionary.startswith(family):
            return (
                f"It shows a ChArUco board with markers of {family.rstrip('_')}. "
                "Give that board with --board charuco:COLSxROWS:SQUARE_MM:MARKER_MM:DICT."
            )
        return (
            "Its markers can be read, but not the squares between them. Check --board: it counts "
            "squares, columns first. If that is right, hold the board still and out of glare."
        )
    counting = "squares" if board.dictionary else "inner corners, all of which must show"
    return (
        "Bring the board nearer, in focus and out of glare, with white paper around it. "
        f"If yours is another board, give it with --board, which counts {counting}."
    )


def _seeds(grey: Grey, board: Board) -> Iterator[list[_Seed]]:
    """Yield rough matches, the likeliest and cheapest first. Those in one list are rivals."""
    if not board.dictionary:
        for window in _windows(grey):
            for corners in _read_chessboard(window.grey, board):
                yield [(board.corners_mm, window.in_picture(corners), {})]
        return
    for inverted, mirrored in itertools.product((False, True), repeat=2):
        quirks = {"mirrored": mirrored, "inverted": inverted}
        for window in _windows(~grey if inverted else grey):
            seen = window.grey[:, ::-1] if mirrored else window.grey
            ids, quads = _read_markers(seen, board.dictionary)
            if mirrored:
                quads[..., 0] = seen.shape[1] - 1 - quads[..., 0]
            if rivals := list(_match_layouts(board, ids, window.in_picture(quads), quirks)):
                yield rivals
    close = list(_windows(grey))[1]
    for mm, px, quirks in match_outline(close.grey, board):
        yield [(mm, close.in_picture(px), quirks)]


def _windows(grey: Grey) -> Iterator[_Window]:
    """Yield the whole picture, then its busiest patch enlarged, stretched and sharpened."""
    whole = _resized(grey, (0, 0), min(1.0, _SEARCH_PX / max(grey.shape)))
    yield whole
    left, top, width, height = (np.array(_busiest(whole.grey)) / whole.scale[0]).astype(int)
    patch = grey[top : top + height + 1, left : left + width + 1]
    close = _resized(patch, (left, top), min(4.0, _CLOSE_UP_PX / max(patch.shape)))
    fine = close.grey.astype(np.float32)
    dark, light = np.percentile(fine[::4, ::4], [2, 98])
    blurred = cv2.GaussianBlur(fine, (0, 0), 1.2 * max(close.scale[0], 1))
    for sharpening in (1.0, 3.0):
        sharp = (fine + sharpening * (fine - blurred) - dark) * 255 / max(light - dark, 1)
        yield _Window(np.clip(sharp, 0, 255).astype(np.uint8), close.origin_px, close.scale)


def _resized(grey: Grey, origin_px: tuple[int, int], scale: float) -> _Window:
    size = np.array(grey.shape[::-1])
    width, height = np.maximum(np.round(size * scale), 1).astype(int).tolist()
    return _Window(resized(grey, (width, height)), origin_px, np.array([width, height]) / size)


def _busiest(grey: Grey) -> tuple[int, int, int, int]:
    """Return the box around the patch with most contrast in both directions, unlike wood grain."""
    smooth = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 1.0)
    reach = max(grey.shape) // 30 + 1
    across, down = (
        cv2.blur(np.abs(cv2.Sobel(smooth, cv2.CV_32F, dx, 1 - dx)), (reach, reach)) for dx in (1, 0)
    )
    busy = np.minimum(across, down)
    mask = (busy >= (busy.max() + np.median(busy[::8, ::8])) / 2).astype(np.uint8)
    stats = cv2.connectedComponentsWithStats(mask)[2][1:]
    left, top, width, height, _ = stats[stats[:, cv2.CC_STAT_AREA].argmax()].tolist()
    return max(left - reach, 0), max(top - reach, 0), width + 2 * reach, height + 2 * reach


def _read_markers(grey: Grey, dictionary: str) -> tuple[NDArray[np.intp], Points]:
    """Return ids (m,) and corners (m, 4, 2), in these shapes in every version of OpenCV."""
    codes = cv2.aruco.getPredefinedDictionary(DICTIONARIES[dictionary])
    quads, ids, _ = cv2.aruco.ArucoDetector(codes).detectMarkers(np.ascontiguousarray(grey))
    return (
        np.array([] if ids is None else ids, np.intp).ravel(),
        np.array(quads, np.float64).reshape(-1, 4, 2),
    )


def _read_chessboard(grey: Grey, board: Board) -> Iterator[Points]:
    """Yield what each of OpenCV's two finders sees: each misses boards that the other finds."""
    pattern = board.squares[0] - 1, board.squares[1] - 1
    quick = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK
    for find, flags in (cv2.findChessboardCorners, quick), (cv2.findChessboardCornersSB, 0):
        found, corners = find(grey, pattern, flags=flags)
        if found:
            yield np.asarray(corners, np.float64).reshape(-1, 2)


def _match_layouts(
    board: Board, ids: NDArray[np.intp], quads_px: Points, quirks: dict[str, bool]
) -> Iterator[_Seed]:
    """Yield the markers' corners for each layout that they fit. The two can differ very little."""
    ours = ids < len(board.markers_mm())
    if ours.sum() < _MIN_MARKERS:
        return
    px = quads_px[ours].reshape(-1, 2)
    side_px = float(np.median(np.linalg.norm(quads_px[:, 0] - quads_px[:, 1], axis=1)))
    for legacy in board.layouts:
        mm = board.markers_mm(legacy=legacy)[ids[ours]].reshape(-1, 2)
        agree = cv2.findHomography(mm, px, cv2.RANSAC, side_px / 2)[1].ravel() > 0
        if agree.sum() >= max(_MIN_SHARE_AGREEING * len(px), 4 * _MIN_MARKERS):
            yield mm[agree], px[agree], {**quirks, "legacy": legacy}
