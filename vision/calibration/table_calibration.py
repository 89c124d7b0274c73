"""Calibrating the table from pictures of the board lying on it, and judging the result."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from vision.calibration.backdrop import remember_backdrop
from vision.calibration.board_search import Detection, find_board, why_no_board
from vision.calibration.table_fit import fit_table, unevenness_mm
from vision.errors import VisionError
from vision.geometry.board import Board
from vision.geometry.board_view import Points, View
from vision.geometry.lens import Lens
from vision.geometry.table import TablePlane
from vision.images import Image, check_size, size_of
from vision.sources.footage import Frame

Mirrored = Literal["camera", "print"]
"""What made the board appear mirrored. The picture alone cannot tell."""

_MAX_VIEWS = 12
_POOR_RMS_SHARE = 2e-4  # of the picture's width: 0.4 px at 1080p
_UNEVEN_MM = 1.5
_STEEP_DEG = 40.0


@dataclass(frozen=True)
class TableResult:
    """A calibration, and what its user should know."""

    table: TablePlane
    warnings: list[str]


def table_from_frames(
    lens: Lens,
    frames: Iterable[Frame],
    board: Board,
    marker_height_mm: float,
    mirrored: Mirrored | None = None,
) -> TableResult:
    """Calibrate from one picture or several, each with the board flat at another place."""
    views: list[View] = []
    backdrop = ""
    for frame in frames:
        if len(views) == _MAX_VIEWS:
            raise VisionError(
                f"There are more than {_MAX_VIEWS} pictures of the table. "
                "Give one photo for each place where the board lay."
            )
        views.append(_find(frame, lens, board, mirrored).view)
        backdrop = backdrop or remember_backdrop(frame.image, _outline_px(views[0], board))
    table = fit_table(lens, views, board, marker_height_mm, mirrored=mirrored == "camera")
    return TableResult(table.model_copy(update={"backdrop": backdrop}), list(_doubts(lens, table)))


def average(images: Iterable[Image]) -> Image:
    """Return the mean of several frames of a still scene, which has less noise than one."""
    return np.asarray(np.mean(list(images), axis=0, dtype=np.float32).round(), np.uint8)


def _find(frame: Frame, lens: Lens, board: Board, mirrored: Mirrored | None) -> Detection:
    check_size(size_of(frame.image), lens.image_size, frame.name)
    detection = find_board(frame.image, board, frame.name)
    if detection is None:
        why = why_no_board(frame.image, board)
        raise VisionError(f"The board {board} was not found in {frame.name}. {why}")
    if detection.mirrored and not mirrored:
        raise VisionError(
            f"The board appears mirrored in {frame.name}, and a mirroring camera would swap the "
            "chain's left and right. If writing reads backwards in the picture, add "
            "--mirrored camera; if only the board was printed so, add --mirrored print."
        )
    return detection


def _outline_px(view: View, board: Board) -> Points:
    """(4, 2), the corners of the paper, taken to be a square wider all round than the pattern."""
    homography = cv2.findHomography(board.corners_mm[view.ids], view.pixels)[0]
    unit = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    paper_mm = unit * board.size_mm + (2 * unit - 1) * board.square_mm
    return np.asarray(cv2.perspectiveTransform(paper_mm[None], homography)[0], np.float64)


def _doubts(lens: Lens, table: TablePlane) -> Iterator[str]:
    if table.rms_px > max(_POOR_RMS_SHARE * max(lens.image_size), 2 * lens.rms_px):
        yield (
            f"The board fits badly, at {table.rms_px:.2f} px RMS. Tape it flat. If it is flat, "
            "the camera, its focus or its zoom has changed: run `rig calibrate camera`."
        )
    if (uneven_mm := unevenness_mm(lens, table)) > _UNEVEN_MM:
        yield (
            f"The board's places are {uneven_mm:.1f} mm from lying in one plane. "
            "Lay it flat each time, and do not touch the camera in between."
        )
    if not table.sd_mm <= table.camera_mm[2] / lens.parameters[0]:
        yield (
            f"Positions are uncertain by {table.sd_mm:.1f} mm, more than a pixel. Lay the board at "
            "several places, or calibrate the camera with more views."
        )
    if table.tilt_deg > _STEEP_DEG:
        yield (
            f"The camera is {table.tilt_deg:.0f}° from looking straight down, which flattens the "
            "markers. Mount it above the table, and check that the board lay flat."
        )
