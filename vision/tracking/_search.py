"""Search a picture for a chain of dots.

Spots and a guess at their colours need only reveal a part of it. That part shows what its dots
look like in this light, and every spot is then judged by that.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress, islice

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from vision.geometry.board_view import Points
from vision.geometry.table import Projection
from vision.images import Box, Image
from vision.joint_ids import KINDS, A, B, P, by_unit, kinds_of
from vision.tracking._dots import REPEAT, ChainDots, examine
from vision.tracking.fragments import find_fragments
from vision.tracking.labelling import _End
from vision.tracking.outlines import _px_per_mm, _roundness
from vision.tracking.palette import Palette, _nearest_ink, _readings, separation
from vision.tracking.sighting import Rejected
from vision.tracking.spots import Spots, _spots_in
from vision.tracking.units import UNSEEN, Build, Fragment, Joint

_READINGS = 5
_ENOUGH = 0.7  # of the joints: a reading with one colour wrong finds no more than two thirds
_SPOT_PIXEL = 0.25  # of a dot's width: a little more than a pixel of the shrunken picture
_TINT_SD = 0.25  # of the distance between the nearest two colours
_SECOND_LOOKS = 2
_LONG_STEP = 1.7  # times the shortest
_EQUAL_BARS_MM, _CLEAR_EDGE = 2.0, 0.5  # short of these, another spot may be the better dot
_SAME_BAR, _SAME_SIZE = 0.12, 0.09  # shares of a bar, and of a radius
_MAX_REJECTED, _SPARES = 200, 5
_UNPLACED = "not placed in the chain"


@dataclass(frozen=True)
class Found:
    """The stretches of chain in a picture, longest first, and the dots that they are made of."""

    dots: ChainDots
    fragments: list[Fragment]
    build: Build
    passed_over: tuple[Rejected, ...]
    """The spots that were not examined."""

    @property
    def chain(self) -> NDArray[np.intp]:
        """The dots that are in the fragments."""
        return _dots_of(self.fragments)


@dataclass(frozen=True)
class Search:
    """The search of one picture, for a chain of that many `joints` if they are known."""

    image: Image
    projection: Projection
    spots: Spots
    dot_mm: float
    bar_range_mm: tuple[float, float]
    joints: float

    @classmethod
    def of(
        cls,
        image: Image,
        projection: Projection,
        box: Box,
        dot_mm: float,
        bar_range_mm: tuple[float, float],
        joints: float = np.inf,
    ) -> "Search":
        """Begin it, by finding the spots in that part of the picture."""
        spots = _spots_in(image, projection, dot_mm, box)
        if len(spots.px):
            stretch = _px_per_mm(projection, spots.px) * dot_mm / 2
            spots = replace(spots, contrast=spots.contrast * _roundness(image, spots.px, stretch))
        return cls(image, projection, spots, dot_mm, bar_range_mm, joints)

    def with_palette(self, palette: Palette, *, thorough: bool = True) -> Found | None:
        """Return what is seen of a chain in about these colours, or None if no unit is whole.

        A search that is not `thorough` gives up unless the first try finds every joint.
        """
        readings = _readings(palette, self.spots.chroma, self.spots.contrast**2)
        return self.with_inks(islice(readings, _READINGS if thorough else 1), thorough=thorough)

    def with_inks(
        self, readings: Iterable[NDArray[np.float64]], *, thorough: bool = True
    ) -> Found | None:
        """Return the most that is found with any of these chromas (3, 2) for A, B and P."""
        mm = self.projection.to_mm(self.spots.px) @ np.array([1, 1j])
        best, most = None, 0
        for inks in readings:
            kinds = np.where(np.isnan(mm), -1, _likeliest(self.spots, inks))
            rough = find_fragments(mm, kinds, self.bar_range_mm, _SPOT_PIXEL * self.dot_mm)
            if not rough or len(_dots_of(rough[0])) <= most:
                continue
            found = self._if_whole(kinds, *rough)
            if thorough and not found:
                found = self._grown(kinds, _dots_of(rough[0]))
            if found and len(found.chain) > most and self._is_credible(found):
                best, most = found, len(found.chain)
            if most >= _ENOUGH * self.joints:
                break
        return best

    def rejected(self, found: Found, used: NDArray[np.intp]) -> tuple[Rejected, ...]:
        """Return what is not among the `used` dots, each with its reason.

        Faint spots abound, so only those count that are as clear as dots, or where one is missing.
        """
        dots, clearest = found.dots, np.argsort(-self.spots.contrast)[: len(found.chain) + _SPARES]
        notable = self.spots.px[clearest]
        if len(used) < self.joints:
            notable = np.concatenate([notable, _gaps(self.projection, found.fragments)[0]])
        unused = np.setdiff1d(np.flatnonzero(dots.faults != REPEAT), used)
        places, faults = dots.discs.px[unused].tolist(), dots.faults[unused]
        examined = [
            Rejected((x, y), fault or _UNPLACED)
            for (x, y), fault in zip(places, faults, strict=True)
        ]
        rejected = [*examined, *found.passed_over]
        distance_px = cdist(np.reshape([one.px for one in rejected], (-1, 2)), notable).min(axis=1)
        is_notable = distance_px < dots.palette.dot_mm / 2 / dots.mm_per_px.mean()
        is_notable[: len(unused)] |= faults == ""
        return tuple(compress(rejected, is_notable))[:_MAX_REJECTED]

    def _is_credible(self, found: Found) -> bool:
        """Return whether it is more than chance makes of clutter.

        Its dots must be of one size, and it must be most of the chain or have that chain's bars.
        """
        if np.median(abs(found.dots.discs.growth[found.chain])) > _SAME_SIZE:
            return False
        expected_mm = sum(self.bar_range_mm) / 2
        is_little = len(found.chain) < _ENOUGH * self.joints < np.inf
        return not is_little or abs(found.build.bar_mm / expected_mm - 1) < _SAME_BAR

    def _if_whole(
        self, kinds: NDArray[np.intp], fragments: list[Fragment], build: Build
    ) -> Found | None:
        """Return the chain if the spots already gave all of it, and each proves to be a dot."""
        chain = _dots_of(fragments)
        if not len(chain) == len(fragments[0]) == self.joints:
            return None
        dots = self._examine(self.spots.px[chain], kinds[chain], chain >= 0)
        a, b, pin, next_a, next_b = by_unit(dots.mm)
        bars = np.array([abs(a - pin) + abs(next_b - pin), abs(b - pin) + abs(next_a - pin)])
        if (
            (dots.faults != "").any()
            or dots.discs.edge.min() < _CLEAR_EDGE
            or abs(bars - np.median(bars)).max() > _EQUAL_BARS_MM
        ):
            return None
        whole = [Joint(dot, at) for dot, at in enumerate(dots.mm.tolist())]
        return Found(dots, [whole], build, self._passed_over(self._inked(kinds, chain), chain))

    def _grown(self, kinds: NDArray[np.intp], chain: NDArray[np.intp]) -> Found | None:
        """Join all spots that are like the `chain`'s, and look again wherever a dot is missing."""
        kinds = self._inked(kinds, chain)
        inked = np.flatnonzero(kinds >= 0)
        passed_over = self._passed_over(kinds, inked)
        dots = self._examine(self.spots.px[inked], kinds[inked], np.isin(inked, chain))
        found = self._joined(dots, passed_over)
        for _ in range(_SECOND_LOOKS):
            if not found or len(found.chain) >= self.joints:
                break
            more_px, more_kinds = _gaps(self.projection, found.fragments)
            px = np.concatenate([found.dots.discs.px, more_px])
            kinds = np.concatenate([found.dots.kinds, more_kinds])
            in_chain, dot_mm = np.isin(np.arange(len(px)), found.chain), found.dots.palette.dot_mm
            dots = examine(
                self.image, self.projection, px, kinds, in_chain, dot_mm, is_measured=True
            )
            if (dots.faults == "").sum() <= (found.dots.faults == "").sum():
                break
            again = self._joined(dots, passed_over)
            if not again or len(again.chain) <= len(found.chain):
                break
            found = again
        return found

    def _examine(
        self, px: Points, kinds: NDArray[np.intp], in_chain: NDArray[np.bool_]
    ) -> ChainDots:
        return examine(self.image, self.projection, px, kinds, in_chain, self.dot_mm)

    def _joined(self, dots: ChainDots, passed_over: tuple[Rejected, ...]) -> Found | None:
        mm_per_px = float(np.median(dots.mm_per_px))
        joined = find_fragments(dots.mm, dots.usable_kinds, self.bar_range_mm, mm_per_px)
        return Found(dots, *joined, passed_over) if joined else None

    def _inked(self, kinds: NDArray[np.intp], chain: NDArray[np.intp]) -> NDArray[np.intp]:
        """Return the kind of every spot, or −1, by the colours of those in the `chain`."""
        chromas = self.spots.chroma
        inks = [chromas[chain[kinds[chain] == kind]].mean(axis=0) for kind in KINDS]
        nearest = _nearest_ink(np.array(inks), chromas)
        nearest[chain] = kinds[chain]
        return nearest

    def _passed_over(
        self, kinds: NDArray[np.intp], examined: NDArray[np.intp]
    ) -> tuple[Rejected, ...]:
        rest = np.delete(np.arange(len(kinds)), examined)[:_MAX_REJECTED]
        return tuple(
            Rejected((x, y), _UNPLACED if kind >= 0 else "none of the three colours")
            for (x, y), kind in zip(self.spots.px[rest].tolist(), kinds[rest].tolist(), strict=True)
        )


def _likeliest(spots: Spots, inks: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the kinds of the clearest spots with these chromas (3, 2), and −1 for the rest.

    A chain has as many dots of one kind as of another. A surplus is table or bar of a like colour.
    """
    kinds = _nearest_ink(inks, spots.chroma)
    off = np.linalg.norm(spots.chroma - inks[kinds], axis=1) / separation(inks)
    order = np.argsort(-spots.contrast * np.exp(-0.5 * (off / _TINT_SD) ** 2))
    by_kind = [order[kinds[order] == kind] for kind in KINDS]
    fewest, middling, _ = sorted(map(len, by_kind))
    for ranked in by_kind:
        kinds[ranked[min(middling, 2 * fewest) + 1 :]] = -1
    return kinds


def _dots_of(fragments: list[Fragment]) -> NDArray[np.intp]:
    return np.array([j.dot for fragment in fragments for j in fragment if j.dot != UNSEEN])


def _gaps(projection: Projection, fragments: list[Fragment]) -> tuple[Points, NDArray[np.intp]]:
    """Return the pixels and kinds of joints that are missing in the fragments, or next to them."""
    places, kinds = [], []
    for fragment in fragments:
        for joint, kind in zip(fragment, kinds_of(len(fragment)), strict=True):
            if joint.dot == UNSEEN:
                places.append(joint.at)
                kinds.append(kind)
        for kind in KINDS:
            middles = _middles_of_long_steps(fragment[kind :: len(KINDS)])
            places.extend(middles)
            kinds.extend([kind] * len(middles))
        for end in _End.both(fragment):
            places.extend(end.beyond())
            kinds.extend([P, A, B])
    px = projection.to_px(np.column_stack([np.real(places), np.imag(places)]))
    known = np.isfinite(px).all(axis=1)
    return px[known], np.array(kinds)[known]


def _middles_of_long_steps(row: list[Joint]) -> NDArray[np.complex128]:
    """Return where a row of joints of one kind may have passed over a dot that made no spot."""
    at = np.array([joint.at for joint in row])
    steps = abs(np.diff(at))
    return (at[:-1] + at[1:])[steps > _LONG_STEP * steps.min(initial=np.inf)] / 2
