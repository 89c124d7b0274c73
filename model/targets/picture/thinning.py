"""The centre line of a patch of ink, as branches between its ends and junctions."""

from collections import Counter

import cv2
import numpy as np
from numpy.typing import NDArray
from skimage.morphology import thin

from model.errors import ModelError
from model.targets.limits import MAX_JUNCTIONS, check_limit

Mask = NDArray[np.bool_]
Pixel = tuple[int, int]
Branch = list[Pixel]
"""Pixels (x, y) from one end or junction to the next. A plain loop ends where it starts."""

MARGIN_PX = 2
_AROUND = ((0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1))
# Ink this wide for its size is a blot or a filled shape.
_BLOT = 0.25
# Thinning grows whiskers at corners and ragged edges, up to this many line widths long.
_WHISKER = 1.5
_SIMPLER = "Draw one clean line on plain paper, or give the curve as SVG."


def skeleton(ink: Mask) -> tuple[list[Branch], float]:
    """The branches of connected ink (height, width), and the width of its line in pixels.

    The picture is given a margin first, which the branches' coordinates include.
    """
    ink = np.pad(ink, MARGIN_PX)
    if 2 * depths(ink).max() > _BLOT * np.ptp(np.nonzero(ink), axis=1).max():
        raise ModelError("it shows a filled shape or a blot. Draw the curve as a thin line.")
    branches, width = thinned(ink)
    junctions = sum(count > 2 for count in degrees(branches).values())
    check_limit(junctions, MAX_JUNCTIONS, "places where lines meet", _SIMPLER)
    return branches, width


def depths(ink: Mask) -> NDArray[np.float32]:
    """How far each pixel of ink is from the paper, pinholes aside."""
    solid = _without_pinholes(ink).astype(np.uint8)
    return np.asarray(cv2.distanceTransform(solid, cv2.DIST_L2, 5), dtype=np.float32)


def thinned(ink: Mask) -> tuple[list[Branch], float]:
    """As `skeleton`, of any connected ink that has a margin."""
    depth = depths(ink)
    centre = thin(depth > 0)  # Guo and Hall's method: `skeletonize` loses a pen's way at crossings
    width = float(2 * np.median(depth[centre]))
    pixels = {(int(x), int(y)) for y, x in np.argwhere(centre)}
    while True:
        branches = _branches(pixels)
        degree = degrees(branches)
        whiskers = [
            branch
            for branch in branches
            if len(branch) < _WHISKER * width + 2
            and min(ends := (degree[branch[0]], degree[branch[-1]])) == 1 < max(ends)
        ]
        # Pruning a tangle of noise would take seconds.
        if not whiskers or len(branches) - 2 * len(whiskers) > 100 * MAX_JUNCTIONS:
            return branches, width
        pixels -= {pixel for branch in whiskers for pixel in branch if degree[pixel] < 3}


def degrees(branches: list[Branch]) -> Counter[Pixel]:
    """How many branches meet at each end and junction."""
    return Counter(end for branch in branches for end in (branch[0], branch[-1]))


def heading(branch: Branch, width: float) -> complex:
    """The direction in which a branch sets out, past the bend that a junction puts in it."""
    far = min(round(3 * width) + 4, max(len(branch) // 2, 1))
    return complex(*branch[far]) - complex(*branch[far // 3])


def _without_pinholes(ink: Mask) -> Mask:
    """Fill the gaps in a pencil's grain, each of which would become a loop."""
    closed = cv2.morphologyEx(ink.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    half_width = np.percentile(cv2.distanceTransform(closed, cv2.DIST_L2, 5)[ink], 95)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(1 - closed, connectivity=4)
    small = boxes[:, cv2.CC_STAT_AREA] < 2 * half_width**2
    return np.asarray((closed > 0) | small[labels])


def _neighbours(pixel: Pixel, pixels: set[Pixel]) -> list[Pixel]:
    """A diagonal step counts only where no two straight steps make it, so corners do not fork."""
    x, y = pixel
    return [
        (x + dx, y + dy)
        for dx, dy in _AROUND
        if (x + dx, y + dy) in pixels
        and not (dx and dy and ((x + dx, y) in pixels or (x, y + dy) in pixels))
    ]


def _branches(pixels: set[Pixel]) -> list[Branch]:
    links = {pixel: _neighbours(pixel, pixels) for pixel in sorted(pixels)}
    nodes = {pixel for pixel, linked in links.items() if len(linked) != 2} or {min(pixels)}
    branches = []
    walked_in = set()
    for node in sorted(nodes):
        for step in links[node]:
            if (node, step) in walked_in:
                continue
            branch = [node, step]
            while branch[-1] not in nodes:
                branch.append(next(one for one in links[branch[-1]] if one != branch[-2]))
            walked_in.add((branch[-1], branch[-2]))
            branches.append(branch)
    return branches
