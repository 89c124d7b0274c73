"""How far a picture's markers are from being lost, and what would help most."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vision.exposure import OVEREXPOSED
from vision.geometry.board_view import Points
from vision.geometry.table import Projection
from vision.images import Image, check_size, size_of
from vision.tracking._search import Found, Search
from vision.tracking.palette import Palette, chroma, separation
from vision.tracking.sighting import Markers
from vision.tracking.tags import read_tags
from vision.tracking.tracker import ANY_BAR_MM, whole
from vision.tracking.units import units_of

Cure = Literal["light", "exposure", "distance", "size"]

AMPLE = 1.5
"""With this margin tracking is dependable. Below 1 it fails as often as not."""

# Each is about where chains that are painted with photographed dots begin to be lost.
_NOISIEST_EDGE = 0.09  # of the radius, along one ray
_WIDEST_TINT = 0.3  # RMS, of the distance between the nearest two colours
_NARROWEST_PX = {"dots": 6.0, "aruco": 18.0}
_DARK_LEVEL = 100  # of the brightest parts around the chain
_LARGE_PX = 14.0  # beyond this, more pixels help little
_ROOM = 0.5  # a chain that spans less of the picture leaves room to come nearer

_ADVICE: dict[Cure, str] = {
    "light": "More light, and whiter, would help most.",
    "exposure": OVEREXPOSED,
    "distance": "Bringing the camera nearer would help most, as long as the chain fits.",
    "size": "Larger markers would help most, or a camera with more pixels.",
}
_RIM = " So would a white rim round each dot, if they have none."


@dataclass(frozen=True)
class Margin:
    """The markers in one picture, beside the worst that can be tracked."""

    factor: float
    """How many times noisier or smaller they could be, or 0 if no chain was found."""
    width_px: float
    """Of the smallest. With no chain, what a dot would have in the middle of the picture."""
    cure: Cure
    vague_edges: bool = False
    """Whether the dots' edges set the margin, rather than their colour or size."""

    def __str__(self) -> str:
        """Return the margin and its cure, as the user reads them."""
        if not self.factor:
            return f"No chain was found. If one is in view: {_ADVICE[self.cure]}"
        shown = np.floor(10 * self.factor) / 10  # or 0.96 would read as enough
        verdict = "ample" if self.factor >= AMPLE else "thin" if self.factor >= 1 else "too little"
        return (
            f"The markers' margin is {verdict}: {shown:.1f}, where tracking needs 1. They "
            f"are {self.width_px:.0f} px wide. {_ADVICE[self.cure]}"
            + (_RIM if self.vague_edges and self.factor < AMPLE else "")
        )


def marker_margin(
    image: Image, projection: Projection, markers: Markers = "dots", palette: Palette | None = None
) -> Margin:
    """Return the margin of whichever chain a picture shows."""
    check_size(size_of(image), projection.lens.image_size, "The frame")
    palette = palette or Palette()
    if markers == "aruco":
        if tags := read_tags(image, whole(image), thorough=True, known=[]):
            return _of_tags(image, np.array([tag.corners_px for tag in tags]))
    else:
        search = Search.of(image, projection, whole(image), palette.dot_mm, ANY_BAR_MM)
        found = search.with_palette(palette)
        if found and units_of(found.fragments[0]) > 1:  # clutter may make one unit
            return _of_dots(image, found)
    middle = np.array(size_of(image)) / 2
    width_px = palette.dot_mm / float(projection.mm_per_px(middle))
    return Margin(0.0, width_px, _cure(image, np.outer([0.6, 1.4], middle), width_px))


def _of_dots(image: Image, found: Found) -> Margin:
    dots, chain = found.dots, found.chain
    discs, inks = dots.discs, dots.palette.chromas
    tint = np.linalg.norm(chroma(discs.bgr[chain]) - inks[dots.kinds[chain]], axis=1)
    width_px = dots.palette.dot_mm / float(dots.mm_per_px[chain].max())
    of_edge = _NOISIEST_EDGE / float(discs.noise[chain].max())
    of_colour = _WIDEST_TINT * separation(inks) / float(np.sqrt(np.mean(tint**2)) + 1e-6)
    of_size = width_px / _NARROWEST_PX["dots"]
    factor = min(of_edge, of_colour, of_size)
    cure = "exposure" if dots.warning(chain) else _cure(image, discs.px[chain], width_px)
    return Margin(factor, width_px, cure, vague_edges=factor == of_edge)


def _of_tags(image: Image, corners_px: Points) -> Margin:
    sides_px = np.linalg.norm(corners_px - np.roll(corners_px, 1, axis=1), axis=2)
    width_px = float(sides_px.mean(axis=1).min())
    factor = width_px / _NARROWEST_PX["aruco"]
    return Margin(factor, width_px, _cure(image, corners_px[:, 0], factor * _NARROWEST_PX["dots"]))


def _cure(image: Image, px: Points, dot_px: float) -> Cure:
    """Return what would help markers at these places (n, 2), as hard to see as such dots."""
    (left, top), (right, bottom) = np.quantile(px, [0, 1], axis=0).clip(0).astype(int)
    brightest = np.quantile(image[top : bottom + 1 : 2, left : right + 1 : 2], 0.999)
    if brightest < _DARK_LEVEL or dot_px > _LARGE_PX:
        return "light"
    return "distance" if (np.ptp(px, axis=0) < np.multiply(_ROOM, size_of(image))).all() else "size"
