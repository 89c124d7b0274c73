"""Track a video quickly, by looking for each dot where its last motion would take it."""

import numpy as np
from numpy.typing import NDArray

from vision.geometry.board_view import Points
from vision.geometry.table import Projection
from vision.images import Image, sample
from vision.joint_ids import by_unit, kinds_of
from vision.tracking._dots import examine
from vision.tracking.palette import Palette, _is_like, _nearest_ink, chroma
from vision.tracking.sighting import Sighting
from vision.tracking.units import bar_lengths

_FURTHEST = 0.5  # radii from the guess; from further off, an outline is not measured exactly
_FEWEST_INKED = 0.6  # of the guesses: with fewer on their own colour, measuring is a waste of time
_RIGID_MM = 1.5


def follow(
    image: Image, projection: Projection, palette: Palette, recent: list[Sighting]
) -> Sighting | None:
    """Return the whole chain, given the last one or two whole sightings, or None if in doubt.

    Each joint must show a whole dot of its own colour, and each bar must have kept its shape.
    Only the true labels can do that.
    """
    guess = 2 * recent[-1].joints_px - recent[0].joints_px
    joints, kinds = np.arange(len(guess)), kinds_of(len(guess))
    seen = chroma(sample(image, *guess.T[:, None])[0])
    if (_nearest_ink(palette.chromas, seen) == kinds).mean() < _FEWEST_INKED:
        return None
    dots = examine(
        image,
        projection,
        guess,
        kinds,
        joints >= 0,
        palette.dot_mm,
        is_measured=True,
    )
    moved_mm = np.linalg.norm(dots.discs.px - guess, axis=1) * dots.mm_per_px
    if (moved_mm > _FURTHEST * palette.dot_mm / 2).any() or not _is_like(dots.palette, palette):
        return None
    places = dots.table(joints)
    stretched = np.abs(_spans(places[:, :2]) - _spans(recent[-1].joints_mm)).max()
    if (dots.faults != "").any() or not stretched < _RIGID_MM:
        return None
    return Sighting.of(places, warning=dots.warning(joints))


def _spans(joints_mm: Points) -> NDArray[np.float64]:
    """Return the lengths (6, N) of each unit's four arms and two bars."""
    units = by_unit(joints_mm @ np.array([1, 1j]))
    arms = [end - units.pin for end in (units.a, units.b, units.next_a, units.next_b)]
    return np.concatenate([np.abs(arms), bar_lengths(units)])
