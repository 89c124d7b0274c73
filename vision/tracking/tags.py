"""Read ArUco tags, locate them by their edges, and check their ids against the bars."""

from dataclasses import dataclass
from itertools import chain, product
from statistics import median

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.geometry.table import Projection
from vision.images import Box, Image, sample, to_grey
from vision.joint_ids import by_unit
from vision.tracking.sighting import Rejected, Sighting

TAG_IDS = 250

_DICTIONARY = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_250)
_CELL = 1 / 6  # of a side
_ALONG = np.linspace(0.15, 0.85, 8)
_ACROSS = np.linspace(-0.6, 0.6, 9) * _CELL  # from the black border into the white margin
# Where an edge is probed is a fixed mix of the tag's four corners.
_FROM, _TO = np.eye(4), np.roll(np.eye(4), -1, axis=0)
_OUTWARD = (_FROM + _TO) - 0.5
_LINE = np.column_stack([1 - _ALONG, _ALONG])
_LINE_FIT = np.linalg.pinv(_LINE).T
_ON_EDGE = _LINE @ np.stack([_FROM, _TO], axis=1)
_PROBES = (
    (_ON_EDGE[:, :, None] + _OUTWARD[:, None, None] * _ACROSS[:, None])
    .reshape(-1, 4)
    .T.astype(np.float32)
)
_SMALLEST_PX = 11
_FLOOR_PX = 0.02
_ROUGHEST = 0.25 * _CELL
_SIZE_TOLERANCE = 0.15
_BAR_TOLERANCE = 0.06


@dataclass(frozen=True)
class Tag:
    """One tag as read."""

    id: int
    corners_px: NDArray[np.float64]


def read_tags(image: Image, box: Box, *, thorough: bool, known: list[Tag]) -> list[Tag]:
    """Return `known` and the further tags in a part of the picture.

    A `thorough` search enlarges and sharpens it, which finds small and dim tags, but slowly.
    """
    grey: cv2.typing.MatLike = to_grey(image[box])
    zoom = 2 if thorough else 1
    settings = cv2.aruco.DetectorParameters()
    settings.minMarkerPerimeterRate = 4 * _SMALLEST_PX / max(grey.shape)
    # The defaults read a cell of 3 px by its blurred rim, and try three thresholds for one.
    settings.perspectiveRemovePixelPerCell = 6
    settings.perspectiveRemoveIgnoredMarginPerCell = 0.25
    settings.polygonalApproxAccuracyRate = 0.05
    settings.adaptiveThreshWinSizeMin = settings.adaptiveThreshWinSizeMax = 7
    # The default takes a tag and the rim of its white margin for one shape, and may keep the rim.
    settings.minMarkerDistanceRate = 0.03
    if thorough:
        grey = cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
        grey = cv2.addWeighted(grey, 2.0, cv2.GaussianBlur(grey, (0, 0), 2.0), -1.0, 0)
        settings.adaptiveThreshWinSizeMin = settings.adaptiveThreshWinSizeMax = 25
    corners, ids, _ = cv2.aruco.ArucoDetector(_DICTIONARY, settings).detectMarkers(grey)
    if not len(corners):
        return known
    quads = (np.reshape(corners, (-1, 4, 2)) + 0.5) / zoom - 0.5 + (box[1].start, box[0].start)
    tags = list(known)
    for number, px in zip(np.ravel(ids), quads, strict=True):
        tag = Tag(int(number), px)
        if not any(_same(tag, other) for other in tags):
            tags.append(tag)
    return tags


def _same(one: Tag, other: Tag) -> bool:
    px = one.corners_px
    return one.id == other.id and np.abs(px - other.corners_px).max() < np.ptp(px, axis=0).max() / 2


def sight_tags(image: Image, projection: Projection, tags: list[Tag], joints: int) -> Sighting:
    """Return the joints that these tags mark."""
    places = np.full((joints, 5), np.nan)
    if not tags:
        problem = "No tag was found. Tags must be 18 px wide, in focus, with a white margin."
        return Sighting.of(places, problem)
    corners = np.array([tag.corners_px for tag in tags])
    for _ in range(2):
        corners, roughness = _fit_edges(image, corners)
    corners_mm = projection.to_mm(corners)
    mm = corners_mm.mean(axis=1)
    side_mm = np.linalg.norm(corners_mm - np.roll(corners_mm, 1, axis=1), axis=2).mean(axis=1)
    side_px = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean(axis=1)
    ids = np.array([tag.id for tag in tags])
    faults = np.select(
        [
            ids >= joints,
            roughness > _ROUGHEST,
            ~(np.abs(side_mm / np.median(np.nan_to_num(side_mm)) - 1) < _SIZE_TOLERANCE),
        ],
        ["its id is beyond the chain", "partly covered", "not the size of the other tags"],
        "",
    ).astype(object)
    sound = np.flatnonzero(faults == "")
    faults[sound] = _misplaced(ids[sound], mm[sound] @ np.array([1, 1j]), joints)
    good = faults == ""
    sd_mm = np.hypot(_FLOOR_PX / side_px, roughness / 2) * side_mm
    places[ids[good]] = np.column_stack([mm, projection.to_px(mm), sd_mm])[good]
    rejected = tuple(
        Rejected((x, y), f"tag {number}: {fault}")
        for (x, y), number, fault in zip(corners.mean(axis=1).tolist(), ids, faults, strict=True)
        if fault
    )
    problem = (
        "" if good.any() else "The tags do not form a chain. Each tag's id must be its joint's."
    )
    return Sighting.of(places, problem, rejected)


def _fit_edges(
    image: Image, corners: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return better corners (n, 4, 2), and the roughness (n,) of the worst edge, in sides."""
    x, y = corners.transpose(2, 0, 1).astype(np.float32) @ _PROBES
    grey = to_grey(sample(image, x, y)).astype(np.float32).reshape(len(corners), 4, len(_ALONG), -1)
    rise = np.maximum(np.diff(grey), 0) ** 2 + 1e-6
    offsets = rise @ (_ACROSS[1:] + _ACROSS[:-1]) / 2 / rise.sum(axis=3)
    ends = offsets @ _LINE_FIT
    outward = _OUTWARD @ corners
    roughness = (offsets - ends @ _LINE.T).std(axis=2).max(axis=1)
    moved = outward * ends[..., :1] + np.roll(outward * ends[..., 1:], 1, axis=1)
    return corners + moved, roughness


def _misplaced(ids: NDArray[np.intp], places: NDArray[np.complex128], joints: int) -> list[str]:
    """Return a fault, or none, for each tag: a spare or misread one is not where its bars end."""
    bearing: list[list[int]] = [[] for _ in range(joints)]
    for index, joint in enumerate(ids.tolist()):
        bearing[joint].append(index)
    at = places.tolist()
    # Each span should be as long as a bar: a bar itself, or an arm to A and an arm to B.
    spans: list[tuple[float, list[int]]] = []
    for unit in np.transpose(by_unit(np.arange(joints))).tolist():
        a, b, pin, next_a, next_b = (bearing[joint] for joint in unit)
        for i, j in chain(product(a, next_b), product(next_a, b)):
            spans.append((abs(at[i] - at[j]), [i, j]))
        for i, k, j in product(a + next_a, pin, b + next_b):
            spans.append((abs(at[i] - at[k]) + abs(at[k] - at[j]), [i, k, j]))
    bar_mm = median([length for length, _ in spans] or [0]) or 1.0
    on_a_bar = [k for mm, tags in spans if abs(mm / bar_mm - 1) < _BAR_TOLERANCE for k in tags]
    confirmed = np.zeros(len(ids), bool)
    confirmed[on_a_bar] = True
    copies = np.bincount(ids[confirmed], minlength=joints)[ids]
    faults = ["no bar leads to it", "two tags have this id"]
    return list(np.select([~confirmed, copies > 1], faults, "").tolist())
