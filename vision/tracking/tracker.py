"""Frames in, labelled joints in millimetres out."""

from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from vision.errors import VisionError
from vision.geometry.table import Projection
from vision.images import Box, Image, check_size, is_grey, size_of
from vision.joint_ids import P1, joint_count, unit_count
from vision.tracking._search import Search
from vision.tracking.following import follow
from vision.tracking.labelling import STILL_MM, UnlabelledError, _shows_table, label
from vision.tracking.palette import NO_COLOUR, Palette
from vision.tracking.sighting import Markers, Sighting
from vision.tracking.tags import TAG_IDS, Tag, read_tags, sight_tags
from vision.tracking.units import UNSEEN, Fragment, Joint, alpha_of, bar_lengths, places_of

ANY_BAR_MM = (15.0, 400.0)

_BAR_RANGE = (0.6, 1.4)  # times the protocol's bar length
_SEARCH_MARGIN_PX = 48
_JUMP_PX = 24
_NO_UNIT = (
    "No whole unit was found: five dots of the right colours on two crossed bars. Bring the chain "
    "into view, check the protocol's bar length, or run `rig calibrate markers`."
)


@dataclass(frozen=True)
class ChainHint:
    """What the chain should be. Only its number of units must be right."""

    alpha: NDArray[np.float64]
    bar_length_mm: float


class Tracker:
    """Finds one chain in frame after frame.

    The frames before only say where to look first, and where the servo holds the base.
    """

    def __init__(
        self,
        projection: Projection,
        chain: ChainHint,
        markers: Markers = "dots",
        palette: Palette | None = None,
    ) -> None:
        self.projection = projection
        self.chain = chain
        self.markers = markers
        self.palette = palette or Palette()
        self._joints = joint_count(len(chain.alpha))
        self._recent: list[Sighting] = []
        self._following = False
        self._seen_palette, self._bar_mm = self.palette, chain.bar_length_mm
        self._last_bases: deque[complex] = deque(maxlen=2)
        if markers == "aruco" and self._joints > TAG_IDS:
            raise VisionError(
                f"There are {TAG_IDS} tags, and this chain has {self._joints} joints. Use dots."
            )

    def track(self, image: Image) -> Sighting:
        """Return the joints in a frame. If it must be dropped, `problem` says why."""
        check_size(size_of(image), self.projection.lens.image_size, "The frame")
        sighting = self._dots(image) if self.markers == "dots" else self._tags(image)
        self._recent = [*self._recent[-1:], sighting] if sighting.seen.all() else []
        if sighting.seen[P1]:
            self._last_bases.append(complex(*sighting.joints_mm[P1]))
        return sighting

    def _held_base(self) -> complex | None:
        """Return where P1 is, if it was in the same place the last two times that it was seen."""
        if len(self._last_bases) < 2:
            return None
        before, last = self._last_bases
        return last if abs(last - before) < STILL_MM else None

    def _boxes(self, image: Image) -> list[Box]:
        margin_px = _SEARCH_MARGIN_PX + self._last_move_px()
        return [*(_around(last.joints_px, margin_px) for last in self._recent[-1:]), whole(image)]

    def _last_move_px(self) -> int:
        """Return how far any joint moved between the last two frames, if both were whole."""
        if len(self._recent) < 2:
            return 0
        before, last = self._recent
        return int(abs(last.joints_px - before.joints_px).max())

    def _dots(self, image: Image) -> Sighting:
        # After a jump, as from one photo to the next, the dots are not where they were heading.
        steady = self._recent and (self._following or self._last_move_px() < _JUMP_PX)
        palette = self._seen_palette
        if steady and (followed := follow(image, self.projection, palette, self._recent)):
            self._following = True
            return followed
        self._following = False
        for box in self._boxes(image):
            sighting = self._dots_in(image, box)
            if sighting.seen.all():
                break
        return sighting

    def _dots_in(self, image: Image, box: Box) -> Sighting:
        places = np.full((self._joints, 5), np.nan)
        shortest, longest = (self._bar_mm * share for share in _BAR_RANGE)
        search = Search.of(
            image, self.projection, box, self.palette.dot_mm, (shortest, longest), self._joints
        )
        is_last_try = box == whole(image)
        found = search.with_palette(self.palette, thorough=is_last_try)
        if not found:
            return Sighting.of(places, NO_COLOUR if is_last_try and is_grey(image) else _NO_UNIT)
        bare = partial(_shows_table, image, self.projection, found.build.bar_mm)
        try:
            on_joint = label(
                found.fragments, found.build, self.chain.alpha, bare, self._held_base()
            )
        except UnlabelledError as error:
            return Sighting.of(places, str(error), search.rejected(found, np.empty(0, np.intp)))
        used = on_joint[on_joint != UNSEEN]
        places[on_joint != UNSEEN] = found.dots.table(used)
        self._seen_palette = found.dots.palette
        if len(used) == self._joints:
            self._bar_mm = found.build.bar_mm
        return Sighting.of(places, "", search.rejected(found, used), found.dots.warning(used))

    def _tags(self, image: Image) -> Sighting:
        tags: list[Tag] = []
        for box, thorough in [*((box, False) for box in self._boxes(image)), (whole(image), True)]:
            tags = read_tags(image, box, thorough=thorough, known=tags)
            sighting = sight_tags(image, self.projection, tags, self._joints)
            if sighting.seen.all():
                break
        return sighting


def discover_chain(
    image: Image, projection: Projection, markers: Markers = "dots", palette: Palette | None = None
) -> ChainHint:
    """Return the units and the bar length of a chain that is wholly in view."""
    check_size(size_of(image), projection.lens.image_size, "The frame")
    if markers == "dots":
        palette = palette or Palette()
        search = Search.of(image, projection, whole(image), palette.dot_mm, ANY_BAR_MM)
        found = search.with_palette(palette)
        fragments = found.fragments if found else []
    else:
        fragments = _tag_fragments(image, projection)
    if not fragments:
        if markers == "dots" and is_grey(image):
            raise VisionError(f"No chain with dots is in view. {NO_COLOUR}")
        raise VisionError(
            f"No chain with {'dots' if markers == 'dots' else 'tags'} is in view. Lay it under "
            "the camera, half open. If its dots are not red, blue and green, run "
            "`rig calibrate markers`."
        )
    if len(fragments) > 1:
        raise VisionError("Parts of the chain are hidden. Bring all of its markers into view.")
    bars = bar_lengths(places_of(fragments[0]))
    return ChainHint(alpha_of(fragments[0]), float(np.median(bars)))


def whole(image: Image) -> Box:
    """Return the box that holds all of a picture."""
    return slice(0, image.shape[0]), slice(0, image.shape[1])


def _tag_fragments(image: Image, projection: Projection) -> list[Fragment]:
    """Return the whole chain, or else the runs of joints between those that are missing."""
    tags = read_tags(image, whole(image), thorough=False, known=[])
    tags = read_tags(image, whole(image), thorough=True, known=tags)
    sighting = sight_tags(image, projection, tags, joint_count(unit_count(TAG_IDS) - 1))
    seen = np.flatnonzero(sighting.seen)
    if not len(seen):
        return []
    at = sighting.joints_mm @ np.array([1, 1j])
    joints = [Joint(int(k), complex(at[k])) for k in seen]
    complete = len(seen) == seen[-1] + 1 == joint_count(unit_count(len(seen)))
    return [joints] if complete else [[joint] for joint in joints]


def _around(px: NDArray[np.float64], margin_px: int) -> Box:
    # A multiple of 16 keeps the grid of a shrunken picture where the whole frame has it.
    left, top = np.maximum(px.min(axis=0) - margin_px, 0).astype(int) // 16 * 16
    right, bottom = px.max(axis=0).astype(int) + margin_px
    return slice(top, bottom), slice(left, right)
