"""Learn the dots' colours and width from one picture of the chain."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from vision.errors import VisionError
from vision.geometry.table import Projection
from vision.images import Image, check_size, is_grey, size_of
from vision.joint_ids import P1
from vision.tracking._search import Found, Search
from vision.tracking.palette import NO_COLOUR, Palette, _commonest, separation
from vision.tracking.tracker import ANY_BAR_MM, whole
from vision.tracking.units import units_of

_WIDTHS_MM = (8.0, 13.0, 5.0)
_MAX_COLOURS = 5  # the dots' three, and two of clutter or of the table between the bars
_ALIKE = 0.25  # colours nearer than this are confused under poor light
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
    others = [_in_any_colours(image, projection, width_mm) for width_mm in _WIDTHS_MM]
    best = max([first, *others], key=_length)
    if not best:
        raise VisionError(
            "No chain with dots of three colours is in view. Lay it under the camera, half open, "
            "with one colour on all A joints, a second on all B joints and a third on the pins."
        )
    # A guess that is a unit longer has only been luckier with one dot.
    confirmed = _length(first) >= 0.7 * _length(best)
    palette = (first if first and confirmed else best).dots.palette
    redder_b = np.argmax(palette.chromas[:2] @ Palette().chromas[0]) == 1
    if swap != (redder_b and not confirmed):
        palette = palette.model_copy(update={"a_rgb": palette.b_rgb, "b_rgb": palette.a_rgb})
    final = _measure(image, projection, palette)
    if not final:
        raise VisionError("The dots' colours are too faint or too alike. Add light, or change one.")
    return _describe(projection, final, confirmed and not swap)


def _measure(image: Image, projection: Projection, guess: Palette) -> Found | None:
    search = Search.of(image, projection, whole(image), guess.dot_mm, ANY_BAR_MM)
    return search.with_palette(guess)


def _length(found: Found | None) -> int:
    return len(found.fragments[0]) if found else 0


def _in_any_colours(image: Image, projection: Projection, width_mm: float) -> Found | None:
    """Try every choice of sides and pins among the commonest colours of spots."""
    search = Search.of(image, projection, whole(image), width_mm, ANY_BAR_MM)
    trios = combinations(
        _commonest(search.spots.chroma, search.spots.contrast**2)[:_MAX_COLOURS], 3
    )
    return search.with_inks(np.roll(trio, turn, axis=0) for trio in trios for turn in range(3))


def _describe(projection: Projection, found: Found, confirmed: bool) -> LearntPalette:
    chain, seen = found.fragments[0], found.dots.palette
    palette = seen.model_copy(update={"dot_mm": round(seen.dot_mm, 1)})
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
