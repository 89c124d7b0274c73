"""Dots measured one by one, with no chain to compare them with."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from vision._released.outlines import (
    Outlines,
    balance_centres,
    measure_outlines,
)
from vision.exposure import OVEREXPOSED, is_overexposed
from vision.geometry.table import Projection
from vision.images import Box, Image, size_of
from vision.joint_ids import KINDS
from vision.tracking._dots import REPEAT
from vision.tracking.fragments import find_fragments
from vision.tracking.glints import GLINT_LEVELS, without_glints
from vision.tracking.outlines import sharpen_centres
from vision.tracking.palette import Palette, chroma, classify, separation
from vision.tracking.spots import _spots_in
from vision.tracking.units import UNSEEN, Build, Fragment

_WIDTH_RANGE = (0.5, 1.9)  # times the palette's
_ROUGHEST = 0.2  # of the radius: no dot at all
_ROUGH, _ROUGHER_THAN_OTHERS = 0.07, 3.0  # of the radius, and times the median: a bite out of it
_SIZE_TOLERANCE = (0.17, 0.3)  # in a clean picture and in a noisy one
_SIZE_OUTLIER, _TINT_OUTLIER = 6.0, 4.0  # times the median deviation: about four sigma
_COLOUR_TOLERANCE = 0.5  # of the distance between two of the dots' colours
# Blur and JPEG move a whole outline without making it rough.
_FLOOR_PX, _SD_PER_ROUGHNESS = 0.06, 0.7
_GLARE_SD_PX = 0.4
# How far brightness may move a dot from where its colour puts it, in errors of its outline, against
# that error. In a clean picture not far, as dark bars on one side bias the dot's edge. In a noisy
# one further, as JPEG spoils colour much more than brightness.
_OUTLINE_SD_PX, _BRIGHTNESS_REACH = (0.22, 0.3, 2.2), (0.35, 0.68, 5.0)


@dataclass(frozen=True)
class Dots:
    """The candidates for dots in one picture."""

    outlines: Outlines
    mm: NDArray[np.complex128]
    kinds: NDArray[np.intp]
    """A, B, P, or −1."""
    faults: NDArray[np.object_]
    """Why each is not to be used, or an empty text."""
    mended: Image | None = None
    """The picture without its glints, in which the outlines were measured."""

    @property
    def usable_kinds(self) -> NDArray[np.intp]:
        """`kinds`, with −1 for a dot that has a fault."""
        return np.where(self.faults == "", self.kinds, -1)

    def beside(self, chain: NDArray[np.intp]) -> "Dots":
        """Reject the dots that differ in size, shape or tint from those of the `chain`."""
        radius, rough = self.outlines.radius_mm, self.outlines.roughness_mm
        chromas = chroma(self.outlines.bgr)
        usual = self._usual(np.column_stack([radius, rough, chromas]), chain)
        own = usual[self.kinds]
        tint = np.linalg.norm(chromas - own[:, 2:], axis=1) / separation(usual[:, 2:])
        growth = radius / own[:, 0] - 1
        scatter = np.maximum(
            self._usual(abs(growth), chain)[self.kinds], np.median(abs(growth[chain]))
        )
        tint_limit = max(_COLOUR_TOLERANCE, _TINT_OUTLIER * float(np.median(tint[chain])))
        size_limit = np.clip(_SIZE_OUTLIER * scatter, *_SIZE_TOLERANCE)
        rough_limit = np.maximum(_ROUGH * radius, _ROUGHER_THAN_OTHERS * own[:, 1])
        tests = {
            "not the colour of the other dots": tint > tint_limit,
            "partly covered, or too small": growth < -size_limit,
            "larger than the other dots": growth > 2 * size_limit,
            "partly covered, or not round": rough > rough_limit,
        }
        faults = _with_faults(self.faults, tests)
        return replace(self, faults=faults)

    def measure(
        self, image: Image, projection: Projection, chain: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """Return x and y in mm, x and y in pixels, and the uncertainty (n, 5) of the chain's dots.

        A sliver that is hidden moves the centre about as much as it shrinks the radius.
        """
        image = image if self.mended is None else self.mended
        outlines, radius = self.outlines, self.outlines.radius_mm[chain]
        off_size = abs(radius - self._usual(outlines.radius_mm, chain)[self.kinds[chain]])
        rough = _SD_PER_ROUGHNESS * outlines.roughness_mm[chain]
        floor = np.hypot(_FLOOR_PX * outlines.mm_per_px[chain], np.median(off_size))
        sd_mm = np.linalg.norm([floor, rough, off_size], axis=0)
        usual_mm, usual_sd_mm = np.median([radius, sd_mm], axis=1).tolist()
        px = balance_centres(image, outlines.px[chain], outlines.px_per_mm[chain], usual_mm)
        usual_sd_px = usual_sd_mm / float(outlines.mm_per_px[chain].mean())
        reach = float(np.interp(usual_sd_px, _OUTLINE_SD_PX, _BRIGHTNESS_REACH))
        px = sharpen_centres(image, px, outlines.px_per_mm[chain], usual_mm, reach * usual_sd_mm)
        # A dot is moved most when half of its background is cut off.
        clipped = outlines.clipped[chain]
        glare_px = _GLARE_SD_PX * 4 * clipped * (1 - clipped)
        sd_mm = np.hypot(sd_mm, glare_px * outlines.mm_per_px[chain])
        return np.column_stack([projection.to_mm(px), px, sd_mm])

    def warning(self, chain: NDArray[np.intp]) -> str:
        """Return what makes the chain's dots less exact than they could be, or an empty text."""
        return OVEREXPOSED if is_overexposed(self.outlines.clipped[chain]) else ""

    def _usual(self, values: NDArray[np.float64], chain: NDArray[np.intp]) -> NDArray[np.float64]:
        """Return the medians (3, ...) of values (n, ...) over the chain's A, B and P dots."""
        # `np.median` spends longer on its checks than this does altogether.
        ordered = (np.sort(values[chain[self.kinds[chain] == kind]], axis=0) for kind in KINDS)
        return np.array([rows[len(rows) // 2] for rows in ordered])


def find_dots(image: Image, projection: Projection, palette: Palette, box: Box) -> Dots | None:
    """Return the candidates for dots in a part of the picture, or None if there is nothing."""
    spots = _spots_in(image, projection, palette.dot_mm, box)
    if not len(spots.px):
        return None
    distinct = ~_repeats(spots.px, 3.0)  # a flat peak is found more than once
    px, weights = spots.px[distinct], spots.contrast[distinct] ** 2
    dots = measure_dots(image, projection, px, palette.dot_mm)
    kinds = classify(palette, chroma(dots.outlines.bgr), weights * (dots.faults == ""))
    faults = _with_faults(dots.faults, {"none of the three colours": kinds < 0})
    return replace(dots, kinds=kinds, faults=faults)


def measure_dots(
    image: Image, projection: Projection, px: NDArray[np.float64], dot_mm: float
) -> Dots:
    """Return the dots near rough centres (n, 2), with their kinds still unknown."""
    outlines = measure_outlines(image, projection, px, dot_mm)
    suspect = outlines.blemish > GLINT_LEVELS
    mended = without_glints(image, px[suspect], dot_mm / 2 / outlines.mm_per_px[suspect])
    if mended is not image:
        outlines = measure_outlines(mended, projection, px, dot_mm)
    mm = projection.to_mm(outlines.px) @ np.array([1, 1j])
    width = 2 * outlines.radius_mm / dot_mm
    margin = np.minimum(outlines.px, np.array(size_of(image)) - 1 - outlines.px).min(axis=1)
    faults = _with_faults(
        np.full(len(px), "", object),
        {
            "beyond the reach of the calibration": np.isnan(mm),
            "cut by the edge of the picture": margin < outlines.radius_mm / outlines.mm_per_px + 1,
            "not round": outlines.roughness_mm > _ROUGHEST * outlines.radius_mm,
            "not the size of a dot": (width < _WIDTH_RANGE[0]) | (width > _WIDTH_RANGE[1]),
        },
    )
    sound = np.flatnonzero(faults == "")
    places = np.column_stack([mm.real, mm.imag])[sound]
    faults[sound[_repeats(places, dot_mm / 3)]] = REPEAT
    return Dots(outlines, mm, np.full(len(px), -1), faults, mended)


def assemble(
    dots: Dots, bar_range_mm: tuple[float, float]
) -> tuple[Dots, list[Fragment], Build] | None:
    """Join the dots into fragments, leaving out those that look unlike the rest of the chain's."""
    mm_per_px = float(np.median(dots.outlines.mm_per_px))
    found = find_fragments(dots.mm, dots.usable_kinds, bar_range_mm, mm_per_px)
    if not found:
        return None
    used = np.array([j.dot for fragment in found[0] for j in fragment if j.dot != UNSEEN])
    dots = dots.beside(used)
    if (dots.faults[used] != "").any():
        found = find_fragments(dots.mm, dots.usable_kinds, bar_range_mm, mm_per_px)
    return (dots, *found) if found else None


def _repeats(points: NDArray[np.float64], within: float) -> NDArray[np.bool_]:
    """Return which of the points (n, 2) lie near an earlier one."""
    repeated = np.zeros(len(points), bool)
    repeated[KDTree(points).query_pairs(within, output_type="ndarray")[:, 1]] = True
    return repeated


def _with_faults(
    faults: NDArray[np.object_], tests: dict[str, NDArray[np.bool_]]
) -> NDArray[np.object_]:
    """Give each dot that has no fault yet the first that applies to it."""
    faults = faults.copy()
    for fault, applies in tests.items():
        faults[applies & (faults == "")] = fault
    return faults
