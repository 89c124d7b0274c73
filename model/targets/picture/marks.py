"""Which marks in a picture make up its one stroke, across gaps and faint stretches."""

from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np
from numpy.typing import NDArray

from model.errors import ModelError
from model.targets.doubts import Tell
from model.targets.picture.thinning import Mask, degrees, heading, thinned

REDRAW = "Draw one unbroken dark line on plain paper, and crop the picture to it."
# A mark this much smaller than the stroke may be dirt, or the dot of a j.
_SPECK = 0.15
_MOST_MARKS = 60
# A mark is a line if it is this many times as long as it is thick.
_SLENDER = 2.5
# A gap is bridged up to this many line widths, or this share of the drawing if that is more.
_GAP_WIDTHS, _GAP_SHARE = 6, 0.05
# Ends this many line widths apart are joined whichever way they point, as at a corner.
_CORNER_WIDTHS = 2.5
_FACING = np.radians(50)
_LEAST_FAINT = 10  # of 255


@dataclass(frozen=True, eq=False)
class _Mark:
    """Connected ink."""

    pixels: NDArray[np.int64]
    """(N, 2), as x and y."""
    ends: list[tuple[complex, complex]]
    """Where each free end of its centre line is, and the direction in which it points."""
    width: float
    is_faint: bool

    @property
    def size(self) -> int:
        return int(np.ptp(self.pixels, axis=0).max()) + 1

    @property
    def is_straight(self) -> bool:
        variance_across = np.linalg.eigvalsh(np.cov(self.pixels.T))[0]
        return bool(variance_across < (self.width / 2 + 0.01 * self.size) ** 2)


@dataclass(frozen=True)
class _Gap:
    start: complex
    end: complex
    marks: tuple[_Mark, _Mark]

    @property
    def length(self) -> float:
        return abs(self.end - self.start)


def only_stroke(ink: Mask, contrast: NDArray[np.uint8], tell: Tell) -> Mask:
    """The stroke, without specks. `contrast` is how much each pixel differs from the paper."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(ink.astype(np.uint8))
    sizes = boxes[1:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1)
    stroke = np.asarray(labels == 1 + sizes.argmax())
    marks = _lines(ink, is_faint=False)
    if marks and marks[0].size == sizes.max():
        stroke = _bridged(marks + _faint_lines(marks, contrast), ink.shape, tell)
    left_out = np.setdiff1d(np.arange(1, len(boxes)), labels[stroke]) - 1
    others = int((sizes[left_out] > _SPECK * np.ptp(np.nonzero(stroke), axis=1).max()).sum())
    if others:
        raise ModelError(
            f"it shows {others + 1} separate marks, and a target is one stroke. {REDRAW}"
        )
    return stroke


def place(point: complex, shape: tuple[int, ...]) -> str:
    """Where a pixel is, in words that hold at any resolution."""
    height, width = shape[:2]
    return f"{100 * point.real / width:.0f} % across and {100 * point.imag / height:.0f} % down"


def _lines(ink: Mask, *, is_faint: bool) -> list[_Mark]:
    """The marks that are lines and not dots, largest first."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(ink.astype(np.uint8))
    sizes = boxes[1:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1)
    marks = []
    for label in 1 + np.argsort(-sizes, kind="stable")[:_MOST_MARKS]:
        left, top, width, height, _ = boxes[label]
        own = np.pad(labels[top : top + height, left : left + width] == label, 2)
        depth = cv2.distanceTransform(own.astype(np.uint8), cv2.DIST_L2, 5)
        if max(width, height) < _SLENDER * 2 * depth.max():
            continue
        branches, line_width = thinned(own)
        degree, corner = degrees(branches), complex(left - 2, top - 2)
        ends = [
            (complex(*way[0]) + corner, -heading(way, line_width))
            for branch in branches
            for way in (branch, branch[::-1])
            if degree[way[0]] == 1
        ]
        pixels = np.argwhere(own)[:, ::-1] + (left - 2, top - 2)
        marks.append(_Mark(pixels, ends, line_width, is_faint))
    return marks


def _faint_lines(marks: list[_Mark], contrast: NDArray[np.uint8]) -> list[_Mark]:
    """Lines too pale to count as ink that lead away from it, if they outshine the paper's own."""
    ink = _painted(marks, contrast.shape)
    distance = cv2.distanceTransform(1 - ink, cv2.DIST_L2, 5)
    level = max(_LEAST_FAINT, 3 * float(np.percentile(contrast, 75)))
    for _ in ("with the paper's ruling", "without"):
        pale = contrast > level
        # The blur around the ink ends where most pixels are as the paper.
        rings = (pale[(distance > r - 1) & (distance <= r)] for r in range(1, 30))
        halo = next((r for r, ring in enumerate(rings, 2) if ring.sum() <= 0.2 * ring.size), 30)
        found = _lines(pale & (distance > halo), is_faint=True)
        ruling = _ruling(found, contrast.shape)
        if not ruling:
            break
        level = 1.3 * float(np.percentile(contrast[_painted(ruling, contrast.shape) > 0], 85))
    reaches = {mark: distance[tuple(mark.pixels.T[::-1])] for mark in found if mark not in ruling}
    near, far = halo + 2 * marks[0].width, halo + marks[0].width + 2
    return [mark for mark, reach in reaches.items() if reach.min() < near and reach.max() > far]


def _ruling(marks: list[_Mark], shape: tuple[int, ...]) -> list[_Mark]:
    """The paper's own lines: a grid, or several straight ones that run off the picture."""
    long = [mark for mark in marks if mark.size > 0.1 * max(shape)]
    inner = (3, np.subtract(shape[::-1], 4))
    rules = [
        one for one in long if one.is_straight and (one.pixels != one.pixels.clip(*inner)).any()
    ]
    return [mark for mark in long if len(mark.ends) > 6] + (rules if len(rules) > 1 else [])


def _bridged(marks: list[_Mark], shape: tuple[int, ...], tell: Tell) -> Mask:
    """The first mark and all that carry on from it, with the gaps between them drawn in."""
    width = marks[0].width
    whole, gaps = _joined(marks)
    stroke = _painted(whole, shape)
    for gap in gaps:
        start, end = ((round(point.real), round(point.imag)) for point in (gap.start, gap.end))
        cv2.line(stroke, start, end, (1,), max(round(width) - 1, 2))
    if gaps:
        tell(
            f"the line is broken or faint at {place(gaps[0].start, shape)}, and was joined up "
            f"there{' and elsewhere' if len(gaps) > 2 else ''}. Check it with `rig model target`, "
            "or go over it with the pen."
        )
    bridged = {point for gap in gaps for point in (gap.start, gap.end)}
    tips = [tip for mark in whole for tip, _ in mark.ends if tip not in bridged]
    size = np.ptp(np.nonzero(stroke), axis=1).max()
    for mark in marks:
        if mark not in whole and _may_belong(mark, tips, width, size):
            tell(
                f"a {'faint' if mark.is_faint else 'separate'} mark at "
                f"{place(mark.pixels.mean(axis=0) @ [1, 1j], shape)} was left out. "
                "If it is part of the stroke, join it up with the pen."
            )
            break
    return np.asarray(stroke > 0)


def _may_belong(mark: _Mark, tips: list[complex], width: float, size: float) -> bool:
    """A pale curve that touches the stroke, or a dark one near an end of it."""
    if mark.size < max(4 * width, 0.03 * size):
        return False
    if mark.is_faint and not mark.is_straight:
        return True
    reach = 4 * width if mark.is_faint else 0.25 * size
    return any(np.abs(mark.pixels @ [1, 1j] - tip).min() < reach for tip in tips)


def _joined(marks: list[_Mark]) -> tuple[list[_Mark], list[_Gap]]:
    """Bridge the shortest gaps first. Return the marks then joined to the first, and their gaps."""
    group = {mark: [mark] for mark in marks}
    bridged: list[_Gap] = []
    used: set[complex] = set()
    for gap in sorted(_gaps(marks), key=lambda gap: gap.length):
        one, other = (group[mark] for mark in gap.marks)
        # An unbroken line that ends near its start is left open.
        is_whole = one is other and len(one) == 1 and len(one[0].ends) <= 2
        if is_whole or used & {gap.start, gap.end}:
            continue
        used |= {gap.start, gap.end}
        bridged.append(gap)
        if one is not other:
            group |= dict.fromkeys(one + other, one + other)
    whole = group[marks[0]]
    return whole, [gap for gap in bridged if gap.marks[0] in whole]


def _gaps(marks: list[_Mark]) -> list[_Gap]:
    """The pairs of ends that may be the two sides of a break in the line."""
    width = marks[0].width
    size = np.ptp(np.vstack([mark.pixels for mark in marks]), axis=0).max()
    ends = [(mark, *end) for mark in marks if len(mark.ends) <= 12 for end in mark.ends]
    gaps = []
    for (one, start, onward), (other, end, backward) in combinations(ends, 2):
        gap = _Gap(start, end, (one, other))
        reach = _GAP_WIDTHS * width if one is other else max(_GAP_WIDTHS * width, _GAP_SHARE * size)
        # The dot of an i may be a dash, but it is shorter than its way to the stem.
        if not 0 < gap.length <= min(reach, one.size + width, other.size + width):
            continue
        turns = np.angle([(end - start) / onward, (start - end) / backward])
        is_corner = one is not other and gap.length < _CORNER_WIDTHS * width
        if (is_corner and not other.is_faint) or (np.abs(turns) < _FACING).all():
            gaps.append(gap)
    return gaps


def _painted(marks: list[_Mark], shape: tuple[int, ...]) -> NDArray[np.uint8]:
    picture = np.zeros(shape, dtype=np.uint8)
    for mark in marks:
        picture[mark.pixels[:, 1], mark.pixels[:, 0]] = 1
    return picture
