"""Learn the dots' colours and width from one picture of the chain."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from vision.errors import VisionError
from vision.geometry.table import Projection
from vision.images import Image, check_size, is_grey, size_of
from vision.joint_ids import KINDS, P1
from vision.tracking.dots import NO_COLOUR, find_dots, measure_dots, spots_in
from vision.tracking.palette import Palette, chroma, separation
from vision.tracking.tracker import ANY_BAR_MM, assemble, whole
from vision.tracking.units import UNSEEN, Fragment, units_of

_WIDTHS_MM = (8.0, 13.0, 5.0)
_MAX_COLOURS = 5  # the dots' three, and two of clutter or of the table between the bars
_SAME_COLOUR = 0.17  # in chroma
_ALIKE = 0.4  # colours nearer than this are confused under poor light
_NARROWEST_PX = 7.0


@dataclass(frozen=True)
class LearntPalette:
    """A palette, and the chain on which it was measured."""

    palette: Palette
    confirmed: bool
    """The colours that were expected served, and were only measured more exactly."""
    units: int
    base_px: tuple[float, float]
    """Where P1 is. A and B cannot be told apart by shape: the user must check this."""
    dot_px: float
    warnings: tuple[str, ...]


def learn_palette(
    image: Image, projection: Projection, expected: Palette | None = None, *, swap: bool = False
) -> LearntPalette:
    """Confirm the `expected` colours, or find any other three, of which the redder side is A.

    `swap` exchanges A and B, and so base and tip.
    """
    check_size(size_of(image), projection.lens.image_size, "The picture")
    if is_grey(image):
        raise VisionError(f"No chain with dots is in view. {NO_COLOUR}")
    first = _measure(image, projection, expected or Palette())
    others = [_measure(image, projection, guess) for guess in _guesses(image, projection)]
    best = max([first, *others], key=lambda found: len(found[1]) if found else 0)
    if not best:
        raise VisionError(
            "No chain with dots of three colours is in view. Lay it under the camera, half open, "
            "with one colour on all A joints, a second on all B joints and a third on the pins."
        )
    # A guess that is a unit longer has only been luckier with one dot.
    confirmed = first is not None and len(first[1]) >= 0.7 * len(best[1])
    palette = (first if first and confirmed else best)[0]
    redder_b = np.argmax(palette.chromas[:2] @ Palette().chromas[0]) == 1
    if swap != (redder_b and not confirmed):
        palette = palette.model_copy(update={"a_rgb": palette.b_rgb, "b_rgb": palette.a_rgb})
    final = _measure(image, projection, palette)
    if not final:
        raise VisionError("The dots' colours are too faint or too alike. Add light, or change one.")
    return _describe(projection, *final, confirmed and not swap)


def _measure(
    image: Image, projection: Projection, guess: Palette
) -> tuple[Palette, Fragment] | None:
    """Return the longest stretch of chain that a guess reveals, and the palette of its dots."""
    dots = find_dots(image, projection, guess, whole(image))
    found = assemble(dots, ANY_BAR_MM) if dots else None
    if not found:
        return None
    dots, (longest, *_), _ = found
    used = np.array([joint.dot for joint in longest if joint.dot != UNSEEN])
    colours = [np.median(dots.outlines.bgr[used[dots.kinds[used] == k]], 0) for k in KINDS]
    return _palette(colours, 2 * float(np.median(dots.outlines.radius_mm[used]))), longest


def _guesses(image: Image, projection: Projection) -> Iterator[Palette]:
    """Yield every choice of sides and pins among the commonest colours of round spots."""
    for width_mm in _WIDTHS_MM:
        spots = spots_in(image, projection, width_mm, whole(image))
        if not len(spots.px):
            continue
        dots = measure_dots(image, projection, spots.px, width_mm)
        outlines = dots.outlines
        sized = np.abs(np.log(2 * outlines.radius_mm / width_mm)) < 0.3
        weights = spots.contrast**2 * (sized & (dots.faults == ""))
        for trio in combinations(_commonest_colours(outlines.bgr, weights), 3):
            for pin in range(3):
                yield _palette([trio[pin - 2], trio[pin - 1], trio[pin]], width_mm)


def _commonest_colours(
    bgr: NDArray[np.float64], weights: NDArray[np.float64]
) -> list[NDArray[np.float64]]:
    bgr, weights = bgr[weights > 0], weights[weights > 0]
    distance = np.linalg.norm(chroma(bgr)[:, None] - chroma(bgr), axis=2)
    colours: list[NDArray[np.float64]] = []
    least = 0.03 * weights.sum()
    while len(colours) < _MAX_COLOURS and weights.any():
        votes = (distance < _SAME_COLOUR) @ weights
        if votes.max() < least:
            break
        colours.append(np.median(bgr[distance[votes.argmax()] < _SAME_COLOUR], axis=0))
        weights = weights * (distance[votes.argmax()] > 1.5 * _SAME_COLOUR)
    return colours


def _palette(bgr: list[NDArray[np.float64]], dot_mm: float) -> Palette:
    a, b, p = np.round(bgr).astype(int)[:, ::-1].tolist()
    return Palette(a_rgb=a, b_rgb=b, p_rgb=p, dot_mm=round(dot_mm, 1))


def _describe(
    projection: Projection, palette: Palette, chain: Fragment, confirmed: bool
) -> LearntPalette:
    px = projection.to_px([[joint.at.real, joint.at.imag] for joint in chain])
    dot_px = palette.dot_mm / float(projection.mm_per_px(px).max())
    warnings = []
    if dot_px < _NARROWEST_PX:
        warnings.append(
            f"The dots are only {dot_px:.1f} px wide, and need {_NARROWEST_PX:g}. "
            "Lower the camera, raise its resolution, or use larger dots."
        )
    if separation(palette.chromas) < _ALIKE:
        warnings.append("Two of the colours look alike. Add white light, or change one of them.")
    x, y = px[P1].tolist()
    return LearntPalette(palette, confirmed, units_of(chain), (x, y), dot_px, tuple(warnings))
