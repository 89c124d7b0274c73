"""Checking the table's calibration against the one length that is known: the bar's."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from vision.exposure import OVEREXPOSED
from vision.geometry.board import Board
from vision.geometry.table import TablePlane

_TOLERANCE = 0.004  # bars are cut better than this; a printer's "fit to page" is 3 % or more
_UNEVEN_TOLERANCE = 0.008
_SIGNIFICANCE = 4.0
_GLARE_SHARE = 0.002  # of the camera's height: two or three pixels
_MIN_BARS = 4
_MIN_BARS_FOR_SLOPE = 12
_MAX_MARKER_HEIGHT_MM = 100.0


def scale_warning(
    measured_mm: ArrayLike, nominal_mm: float, table: TablePlane, notes: Iterable[str] = ()
) -> str | None:
    """Say so if the bars measure too long or short, and what would explain it.

    `measured_mm` holds hole-to-hole lengths in any shape, NaN where unseen. `notes` are those that
    were made while tracking.
    """
    ratios = np.ravel(measured_mm).astype(float) / nominal_mm
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) < _MIN_BARS:
        return None
    scale = float(np.median(ratios))
    if abs(scale - 1) <= max(_TOLERANCE, _SIGNIFICANCE * ratios.std() / np.sqrt(len(ratios))):
        return None
    finding = (
        f"The bars measure {scale * nominal_mm:.2f} mm, not {nominal_mm:g} "
        f"({100 * (scale - 1):+.1f} %)."
    )
    pixel_or_two = abs(scale - 1) * nominal_mm < _GLARE_SHARE * table.camera_mm[2]
    if pixel_or_two and any(OVEREXPOSED in note for note in notes):
        return f"{finding} {OVEREXPOSED}"
    causes = []
    camera_mm = table.camera_mm[2]
    height_mm = camera_mm - (camera_mm - table.marker_height_mm) / scale
    if 0 <= height_mm <= _MAX_MARKER_HEIGHT_MM:
        causes.append(
            f"the markers are {height_mm:.0f} mm above the board, not {table.marker_height_mm:g} "
            "(measure, then run `rig calibrate table --marker-height MM`)"
        )
    if table.board:
        board = Board.parse(table.board)
        square_mm, marker_mm = (round(mm / scale, 2) for mm in (board.square_mm, board.marker_mm))
        causes.append(
            f"the board was printed at {100 / scale:.1f} % (if its squares measure {square_mm:g} "
            "mm, run `rig calibrate table --board "
            f"{replace(board, square_mm=square_mm, marker_mm=marker_mm)}`)"
        )
    causes.append("bar_length_mm is wrong in the protocol")
    return f"{finding} Perhaps {'; or '.join(causes)}."


def tilt_warning(measured_mm: ArrayLike, middles_mm: ArrayLike) -> str | None:
    """Say so if equal bars measure longer on one side of the table, as after a bump.

    `measured_mm` (...,) holds hole-to-hole lengths, and `middles_mm` (..., 2) where each bar lay.
    """
    lengths, places = np.ravel(measured_mm).astype(float), np.reshape(middles_mm, (-1, 2))
    seen = np.isfinite(lengths) & np.isfinite(places).all(axis=1)
    if seen.sum() < _MIN_BARS_FOR_SLOPE:
        return None
    errors = lengths[seen] / lengths[seen].mean() - 1
    places = places[seen] - places[seen].mean(axis=0)
    trend = places @ np.linalg.lstsq(places, errors)[0]
    significant = np.linalg.norm(trend) > _SIGNIFICANCE * (errors - trend).std()
    if not significant or np.ptp(trend) <= _UNEVEN_TOLERANCE:
        return None
    return (
        f"Equal bars measure {100 * np.ptp(trend):.1f} % longer on one side of the table than on "
        "the other. The camera was bumped, or the board did not lie flat: "
        "run `rig calibrate table` again."
    )
