"""Calibrating the lens from footage or from a live camera, and judging the result."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from vision.calibration.board_search import Detection, find_board, why_no_board
from vision.calibration.coverage import distance_px, parts_needed, share_beyond
from vision.calibration.lens_fit import LensFit, fit_lens
from vision.calibration.table_fit import lens_sd_mm
from vision.errors import VisionError
from vision.geometry.board import Board
from vision.geometry.board_view import View
from vision.geometry.lens import Lens
from vision.images import Image, Size, size_of, size_text
from vision.sources.footage import Footage

TABLE_DISTANCE_MM = 1000.0
"""The distance for which a lens's uncertainty is stated. The error grows in proportion."""

_MAX_FRAMES = 120  # of a long video, evenly spread
_REPEAT_SHARE = 0.002  # of the picture's width; a repeated view would only shrink the stated error
_NEW_SHARE = 0.04
_STILL_SHARE = 0.003  # a moving board is blurred, and skewed by the rolling shutter
_ENOUGH_VIEWS, _MOST_VIEWS = 12, 40
_POOR_RMS_SHARE = 6e-4  # 1.2 px at 1080p
_POOR_FOCAL_SHARE = 0.01
_POOR_ZOOM_SHARE = 0.002
_LEAST_SHARE = 0.01  # of the picture


@dataclass(frozen=True)
class LensResult:
    """A calibration, and what its user should know."""

    lens: Lens
    sd_mm: float
    """The error that the lens leaves on a table `TABLE_DISTANCE_MM` away."""
    poor: bool
    dropped: dict[str, str]
    """The views left out, by name, each with its reason."""
    warnings: list[str]


@dataclass(frozen=True)
class Progress:
    """The state of a live calibration after one more frame."""

    image: Image
    views: tuple[View, ...]
    advice: str


def lens_from_footage(
    footage: Footage, board: Board, advance: Callable[[], None] = lambda: None
) -> LensResult:
    """Calibrate from photos or a video of the board. `advance` is called for each frame read."""
    found: list[tuple[Detection, Size]] = []
    dropped, example = {}, None
    stride = math.ceil((footage.count or 1) / _MAX_FRAMES)
    for index, frame in enumerate(footage):
        advance()
        if index % stride:
            continue
        if detection := find_board(frame.image, board, frame.name):
            found.append((detection, size_of(frame.image)))
        else:
            dropped[frame.name], example = "the board was not found", frame
    if example and not found:
        raise VisionError(
            f"The board {board} was not found in {footage.path}. "
            f"In {example.name}: {why_no_board(example.image, board)}"
        )
    size = Counter(size for _, size in found).most_common(1)[0][0]
    kept: list[Detection] = []
    for detection, own_size in found:
        view = detection.view
        if own_size != size:
            dropped[view.name] = f"it is {size_text(own_size)} px, the rest {size_text(size)}"
        elif twin := _twin(view, kept, _REPEAT_SHARE * max(size)):
            dropped[view.name] = f"it repeats {twin.name}"
        else:
            kept.append(detection)
    return _result(kept, board, size, dropped, footage.notes)


def lens_from_camera(
    frames: Iterable[Image], board: Board, show: Callable[[Progress], None]
) -> LensResult:
    """Keep a view whenever the board rests somewhere new, until the lens is well known.

    If `frames` ends first, the result is the best that its views allow.
    """
    kept: list[Detection] = []
    image, ever_seen = None, False
    for image, detection, still in _watch(frames, board):
        size, ever_seen = size_of(image), ever_seen or detection is not None
        new = detection is not None and not _twin(detection.view, kept, _NEW_SHARE * max(size))
        if detection and new and still:
            kept.append(_numbered(detection, len(kept) + 1))
        views = tuple(each.view for each in kept)
        needed = parts_needed(views, size)
        show(Progress(image, views, _advice(needed)))
        if len(kept) == _MOST_VIEWS:
            break
        if new and still and not needed and len(kept) >= _ENOUGH_VIEWS:
            with suppress(VisionError):  # more views may yet mend it
                if not (result := _result(kept, board, size, {}, [])).poor:
                    return result
    if image is None or not ever_seen:
        why = "" if image is None else why_no_board(image, board)
        raise VisionError(f"The camera did not see the board {board}. {why}")
    return _result(kept, board, size_of(image), {}, [])


def _watch(frames: Iterable[Image], board: Board) -> Iterator[tuple[Image, Detection | None, bool]]:
    """Yield each frame, its board, and whether that lies where it did in the frame before."""
    previous: list[Detection] = []
    for image in frames:
        now = find_board(image, board)
        still = now is not None and _twin(now.view, previous, _STILL_SHARE * max(image.shape))
        previous = [now] if now else []
        yield image, now, bool(still)


def _numbered(detection: Detection, number: int) -> Detection:
    return replace(detection, view=detection.view.model_copy(update={"name": f"view {number}"}))


def _twin(view: View, others: list[Detection], within_px: float) -> View | None:
    return next((each.view for each in others if distance_px(view, each.view) < within_px), None)


def _advice(needed: list[str]) -> str:
    if needed:
        return f"Still needed in the picture: {', '.join(needed)}."
    return "Every part is covered. Now tilt the board by about 30°, a new way each time."


def _result(
    kept: list[Detection], board: Board, size: Size, dropped: dict[str, str], notes: list[str]
) -> LensResult:
    fit = fit_lens([each.view for each in kept], board, size, dropped)
    lens = fit.lens
    sd_mm = lens_sd_mm(lens, TABLE_DISTANCE_MM)
    doubts = list(_doubts(fit, sd_mm))
    warnings = [*notes, *_quirks(kept), *doubts, *_gaps(lens)]
    return LensResult(lens, sd_mm, bool(doubts), fit.dropped, warnings)


def _doubts(fit: LensFit, sd_mm: float) -> Iterator[str]:
    """Yield the main reason, if there is one, for calling the calibration poor."""
    lens = fit.lens
    fx, fx_sd = lens.parameters[0], np.sqrt(lens.covariance[0][0])
    pixel_mm = TABLE_DISTANCE_MM / fx
    if fit.zoom_sd > _POOR_ZOOM_SHARE:
        yield (
            f"The focal length changes by about {fit.zoom_sd:.1%} from view to view, and lengths "
            "on the table may change as much. Turn off autofocus and stabilisation, focus on the "
            "table, and take the views again."
        )
    elif lens.rms_px > _POOR_RMS_SHARE * max(lens.image_size):
        yield (
            f"The lens fits the views badly, at {lens.rms_px:.2f} px RMS. Glue the board to "
            "something stiff, hold it still, and turn off autofocus and stabilisation."
        )
    elif not sd_mm <= pixel_mm or fx_sd > _POOR_FOCAL_SHARE * fx:
        yield (
            f"This calibration is poor, though its RMS of {lens.rms_px:.2f} px looks good: the "
            f"focal length is uncertain by {fx_sd:.0f} px, and positions by {sd_mm:.1f} mm. The "
            f"{len(lens.views)} views are too few or too alike. Take more views, about 15, tilted "
            "by 30° in different directions and reaching every corner of the picture."
        )


def _gaps(lens: Lens) -> Iterator[str]:
    """Yield a warning for each way in which the calibration leaves out a part of the picture."""
    if needed := parts_needed(lens.views, lens.image_size):
        yield f"No view covers these parts of the picture: {', '.join(needed)}."
    findings = []
    if lens.is_wide and (beyond := share_beyond(lens)) >= _LEAST_SHARE:
        findings.append(f"{beyond:.0%} lies beyond every view, so positions there are a guess")
    if unmapped := lens.unmapped_share():
        share = max(unmapped, _LEAST_SHARE)
        findings.append(f"{share:.0%} cannot be mapped to the table, so markers there are missed")
    if findings:
        yield (
            f"The calibration does not cover the picture's corners: {'; and '.join(findings)}. "
            "Keep the chain out of them, or take more views with the board right in the corners."
        )


def _quirks(detections: list[Detection]) -> Iterator[str]:
    if any(each.legacy for each in detections):
        yield "The board has OpenCV's legacy layout; that is allowed for."
    if any(each.inverted for each in detections):
        yield "The board is inverted, white on black; that is allowed for."
    if any(each.mirrored for each in detections):
        yield (
            "The board appears mirrored. If the camera mirrors its picture and you turn that off, "
            "calibrate it again."
        )
