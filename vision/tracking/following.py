"""Track a video quickly, by looking for each dot where its last motion would take it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vision.geometry.board_view import Points
from vision.geometry.table import Projection
from vision.images import Image
from vision.joint_ids import by_unit, kinds_of
from vision.tracking.dots import measure_dots
from vision.tracking.palette import Palette, chroma, classify
from vision.tracking.sighting import Sighting
from vision.tracking.units import bar_lengths

_FURTHEST = 0.5  # radii from the guess; from further off, an outline is not measured exactly
_RIGID_MM = 1.5


def follow(
    image: Image, projection: Projection, palette: Palette, recent: list[Sighting]
) -> Sighting | None:
    """Return the whole chain, given the last one or two whole sightings, or None if in doubt.

    Each joint must show a whole dot of its own colour, and each bar must have kept its shape.
    Only the true labels can do that.
    """
    guess = 2 * recent[-1].joints_px - recent[0].joints_px
    dots = measure_dots(image, projection, guess, palette.dot_mm)
    outlines, joints = dots.outlines, np.arange(len(guess))
    moved_mm = np.linalg.norm(outlines.px - guess, axis=1) * outlines.mm_per_px
    if (dots.faults != "").any() or (moved_mm > _FURTHEST * outlines.radius_mm).any():
        return None
    kinds = classify(palette, chroma(outlines.bgr), np.ones(len(guess)))
    if (kinds != kinds_of(len(joints))).any():
        return None
    dots = replace(dots, kinds=kinds).beside(joints)
    places = dots.measure(image, projection, joints)
    stretched = np.abs(_spans(places[:, :2]) - _spans(recent[-1].joints_mm)).max()
    if (dots.faults != "").any() or not stretched < _RIGID_MM:
        return None
    return Sighting.of(places, warning=dots.warning(joints))


def _spans(joints_mm: Points) -> NDArray[np.float64]:
    """Return the lengths (6, N) of each unit's four arms and two bars."""
    units = by_unit(joints_mm @ np.array([1, 1j]))
    arms = [end - units.pin for end in (units.a, units.b, units.next_a, units.next_b)]
    return np.concatenate([np.abs(arms), bar_lengths(units)])
