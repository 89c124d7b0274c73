"""Decide which units of the chain the fragments are, or that it cannot be known.

Every way of laying the fragments along the chain gets a cost, −2·log likelihood. A fragment is
labelled only if all the ways that come near the best agree about it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vision.geometry.table import Projection
from vision.images import Image, sample, size_of
from vision.joint_ids import (
    FIRST_FACE,
    FIRST_UNIT,
    LAST_FACE,
    LAST_UNIT,
    P1,
    joint_count,
    joints_of,
)
from vision.tracking.palette import chroma
from vision.tracking.units import UNSEEN, Build, Fragment, alpha_of, pitches, places_of, units_of

IsBare = Callable[[NDArray[np.complex128]], bool]
"""Whether all these places are in view and show nothing but the table."""

STILL_MM = 1.0
"""A joint that is seen within this of its last place has not moved."""

_Layout = dict[int, int]
"""For each fragment that is used, how many units come before it."""

_MARGIN = 12.0  # odds of 400 to 1
_PAST_BARE_END = 18.0  # the chain would go on where only table is seen
_LEFT_OUT, _LEFT_OUT_PER_UNIT = 25.0, 5.0  # a fragment would belong to another chain
_OTHER_PIN_ON_BASE = 16.0  # the chain was moved, and another pin came to lie where P1 had been
_WORST_GAP = 20.0
_ALPHA_AS_BUILT, _ALPHA_UNRELATED = 0.01, 0.03
# A hidden unit's pitch is uncertain by these shares of its size, and of its change across the gap.
_PITCH_SD, _LAG_SD = 0.03, 0.1
_LONGEST_GAP = 10
_PIN_PLACES = np.linspace(-0.3, 0.3, 13)  # along a face, from its middle
_MAX_LAYOUTS = 20_000
_TABLE_GRID = np.add.outer(np.linspace(-1, 1, 11), 1j * np.linspace(-1, 1, 11)).ravel()
_BARE_CHROMA, _BARE_SHADE = 0.12, 0.2
_BARE_OUTLIER = 3.5  # times the table's own median: in coloured light its chroma is noisy
_DRAWS = np.random.default_rng(0).standard_normal((64, _LONGEST_GAP))


class UnlabelledError(Exception):
    """The dots cannot be labelled with certainty. The message says why."""


def label(
    fragments: list[Fragment],
    build: Build,
    alpha: NDArray[np.float64],
    is_bare: IsBare,
    base: complex | None = None,
) -> NDArray[np.intp]:
    """Return the dot (3N + 2,) on each joint, or `UNSEEN`.

    `base` is where P1 has been standing still. It decides between layouts that are otherwise equal.
    """
    longest = fragments[0]
    if units_of(longest) > len(alpha):
        raise UnlabelledError(
            f"The chain in view has at least {units_of(longest)} units, and the protocol "
            f"{len(alpha)}. Use the protocol that this chain was built to."
        )
    if _is_seamless(longest, build, len(alpha)):
        raise UnlabelledError("The labels are ambiguous: the ends of the ring lie on each other.")
    if _bridges_a_gap(longest, build, is_bare):
        raise UnlabelledError("The labels are ambiguous: the ring's gap looks like a hidden unit.")
    whole = [units_of(fragment) == len(alpha) for fragment in fragments]
    if sum(whole) > 1:
        raise UnlabelledError("The labels are ambiguous: two chains are in view. Take one away.")
    layout = {0: 0} if whole[0] else _agreed(_Costs.of(fragments, build, alpha, is_bare, base))
    dots = np.full(joint_count(len(alpha)), UNSEEN)
    for index, before in layout.items():
        fragment = fragments[index]
        dots[joints_of(before, units_of(fragment))] = [joint.dot for joint in fragment]
    return dots


def _shows_table(
    image: Image, projection: Projection, bar_mm: float, places: NDArray[np.complex128]
) -> bool:
    """Return whether these places are in view and look like the table around them."""
    mm = np.concatenate([places, places.mean() + 2 * bar_mm * _TABLE_GRID])
    px = projection.to_px(np.column_stack([mm.real, mm.imag]))
    in_view = np.asarray(((px >= 0) & (px < size_of(image))).all(axis=1))
    if not in_view[: len(places)].all():
        return False
    right, down = np.reshape(np.meshgrid([-2, 0, 2], [-2, 0, 2]), (2, -1))
    colours = sample(image, px[in_view, :1] + right, px[in_view, 1:] + down).mean(axis=1)
    here, table = colours[: len(places)], np.median(colours[len(places) :], axis=0)
    tint, tints = np.split(np.linalg.norm(chroma(colours) - chroma(table), axis=1), [len(places)])
    widest_tint = max(_BARE_CHROMA, _BARE_OUTLIER * float(np.median(tints)))
    shade = np.abs(here.sum(axis=1) - table.sum())
    return bool((tint < widest_tint).all() and (shade < _BARE_SHADE * table.sum()).all())


@dataclass(frozen=True)
class _End:
    """One end of a fragment: its outer face AB, and the unit behind that."""

    a: complex
    b: complex
    alpha: float
    pitch_mm: float
    way: int
    """1 at the end toward the tip, and −1 at the end toward the base."""

    @classmethod
    def both(cls, fragment: Fragment) -> tuple["_End", "_End"]:
        """Return the end toward the base, and the end toward the tip."""
        first, last = (
            cls(a.at, b.at, alpha_of(unit).item(), pitches(places_of(unit)).item(), way)
            for (a, b), unit, way in (
                (fragment[FIRST_FACE], fragment[FIRST_UNIT], -1),
                (fragment[LAST_FACE], fragment[LAST_UNIT], 1),
            )
        )
        return first, last

    @property
    def face(self) -> NDArray[np.complex128]:
        return np.array([self.a, self.b])

    def bar_for(self, pitch_mm: float) -> float:
        """Return the bar that gives this pitch from this face, by Ptolemy's theorem.

        In a folded chain, a small error in the measured bar would be a large one in the pitch.
        """
        return float(np.hypot(abs(self.b - self.a), pitch_mm))

    def beyond(self) -> NDArray[np.complex128]:
        """Return P, A' and B' of a further unit like the last."""
        return _step(self.a, self.b, self.alpha, self.bar_for(self.pitch_mm), self.way)

    def is_bare(self, is_bare: IsBare) -> bool:
        """Return whether the table shows wherever the pin of a further unit could be."""
        bar_mm = self.bar_for(self.pitch_mm)
        alphas = 0.5 + _PIN_PLACES * abs(self.b - self.a) / bar_mm
        pins, _, _ = _step(self.a, self.b, alphas, bar_mm, self.way)
        return is_bare(np.concatenate([self.beyond(), pins]))


def _is_seamless(fragment: Fragment, build: Build, units: int) -> bool:
    """Return whether it may have grown right round a ring, across the seam and back to itself."""
    first, last = _End.both(fragment)
    face = last.face
    if units_of(fragment) < units:
        # The unit that closes the circle would have found its far joints already taken.
        face = last.beyond()[LAST_FACE]
    return bool(abs(face - first.face).max() < 2 * build.tolerance_mm)


def _bridges_a_gap(fragment: Fragment, build: Build, is_bare: IsBare) -> bool:
    """Return whether it may have grown round an open ring, taking the gap for a hidden unit."""
    hidden = [pin.at for pin in fragment[P1::3] if pin.dot == UNSEEN]
    if not hidden:
        return False
    first, last = _End.both(fragment)
    is_round = abs(last.beyond()[LAST_FACE] - first.face).max() < build.bar_mm / 3
    return bool(is_round) and any(is_bare(np.array([at])) for at in hidden)


@dataclass(frozen=True)
class _Costs:
    """The costs that add up to that of a layout."""

    units: int
    sizes: list[int]
    at: list[NDArray[np.float64]]
    """For each fragment, by the number of units before it."""
    gaps: list[list[tuple[int, int, float]]]
    """For each fragment: one that may follow it, the units between them, and the cost."""
    bare: list[tuple[bool, bool]]
    """For each fragment, whether the chain is seen to stop at its first and its last face."""

    @classmethod
    def of(
        cls,
        fragments: list[Fragment],
        build: Build,
        alpha: NDArray[np.float64],
        is_bare: IsBare,
        base: complex | None,
    ) -> "_Costs":
        seen = [alpha_of(fragment) for fragment in fragments]
        ends = [_End.both(fragment) for fragment in fragments]
        bare = [(first.is_bare(is_bare), last.is_bare(is_bare)) for first, last in ends]
        spread = max(_ALPHA_UNRELATED, float(alpha.std()))
        gaps = [
            [
                (following, gap, cost)
                for following, (first, _) in enumerate(ends)
                if following != index
                for gap, cost in _gaps(last, first, build, spread)
            ]
            for index, (_, last) in enumerate(ends)
        ]
        at = [_alpha_costs(own, alpha) for own in seen]
        for costs, fragment in zip(at, fragments, strict=True):
            if base is not None and abs(fragment[P1].at - base) < STILL_MM:
                costs[1:] += _OTHER_PIN_ON_BASE
        return cls(len(alpha), [len(own) for own in seen], at, gaps, bare)

    def layouts(self) -> Iterator[tuple[float, _Layout]]:
        """Yield every layout with its cost."""
        for first, by_place in enumerate(self.at):
            for before, cost in enumerate(by_place):
                hidden = _PAST_BARE_END * (before > 0 and self.bare[first][0])
                yield from self._continue({first: before}, first, cost + hidden)

    def _continue(self, layout: _Layout, last: int, cost: float) -> Iterator[tuple[float, _Layout]]:
        end = layout[last] + self.sizes[last]
        cost += _PAST_BARE_END * (end < self.units and self.bare[last][1])
        unused = (size for index, size in enumerate(self.sizes) if index not in layout)
        yield cost + sum(_LEFT_OUT + _LEFT_OUT_PER_UNIT * size for size in unused), layout
        for index, gap, gap_cost in self.gaps[last]:
            if index not in layout and end + gap < len(self.at[index]):
                more = gap_cost + self.at[index][end + gap] + _PAST_BARE_END * self.bare[index][0]
                yield from self._continue(layout | {index: end + gap}, index, cost + more)


def _agreed(costs: _Costs) -> _Layout:
    """Return the part of the best layout that every nearly as good one shares."""
    if all(costs.bare[0]):
        raise UnlabelledError(
            f"The chain in view seems to end after {costs.sizes[0]} units, and the protocol has "
            f"{costs.units}. Use the protocol that this chain was built to, and show all of it."
        )
    layouts = list(islice(costs.layouts(), _MAX_LAYOUTS))
    least, best = min(layouts, key=lambda layout: layout[0])
    rivals = [layout for cost, layout in layouts if cost < least + _MARGIN]
    agreed = {k: before for k, before in best.items() if all(r.get(k) == before for r in rivals)}
    if not agreed or len(layouts) == _MAX_LAYOUTS:
        raise UnlabelledError(
            f"The labels are ambiguous: {sum(costs.sizes)} of {costs.units} units are in view, "
            "and they fit the chain in more than one place. Uncover both of its ends."
        )
    return agreed


def _alpha_costs(seen: NDArray[np.float64], alpha: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the cost of each place in the chain for a fragment with the α `seen`.

    Only how α varies counts, not its mean. The cost is capped: the protocol may be wrong.
    """
    misfit = (np.lib.stride_tricks.sliding_window_view(alpha, len(seen)) - seen).var(axis=1)
    variance = np.minimum(misfit, _ALPHA_UNRELATED**2) + _ALPHA_AS_BUILT**2
    return np.asarray((len(seen) - 1) * np.log(variance / _ALPHA_AS_BUILT**2))


def _step(
    a: ArrayLike, b: ArrayLike, alpha: ArrayLike, bar_mm: float, way: int
) -> NDArray[np.complex128]:
    """Return P, A' and B' (3, ...) of the unit with this α beyond the face AB."""
    face = np.subtract(b, a)
    arm_a = np.multiply(alpha, bar_mm)
    arm_b = bar_mm - arm_a
    cosine = (arm_a**2 + abs(face) ** 2 - arm_b**2) / (2 * arm_a * abs(face))
    toward_pin = face / abs(face) * np.exp(-1j * way * np.arccos(np.clip(cosine, -1, 1)))
    pin = a + arm_a * toward_pin
    return np.array([pin, b + (pin - b) * bar_mm / abs(pin - b), a + toward_pin * bar_mm])


def _gaps(last: _End, first: _End, build: Build, spread: float) -> Iterator[tuple[int, float]]:
    """Yield each number of hidden units that can lead from `last` to `first`, with its cost.

    Random units are tried, with α and pitch near those of the two ends.
    """
    pitch_mm, lag_mm = (last.pitch_mm + first.pitch_mm) / 2, abs(last.pitch_mm - first.pitch_mm)
    spread = max(spread, abs(last.alpha - first.alpha))
    alphas = np.clip((last.alpha + first.alpha) / 2 + spread * _DRAWS, 0.1, 0.9)
    face = last.face[:, None].repeat(len(_DRAWS), axis=1)
    seen = _bearings(last.a, last.b, first.face[:, None])[:, 0]
    for gap in range(1, _LONGEST_GAP + 1):
        a, b = face
        face = _step(a, b, alphas[:, gap - 1], last.bar_for(pitch_mm), last.way)[LAST_FACE]
        drawn = _bearings(last.a, last.b, face)
        noise_mm = build.tolerance_mm / 2 + gap * (_PITCH_SD * pitch_mm + _LAG_SD * lag_mm)
        covariance = np.cov(drawn) + noise_mm**2 * np.eye(len(seen))
        off = seen - drawn.mean(axis=1)
        if (cost := float(off @ np.linalg.solve(covariance, off))) < _WORST_GAP:
            yield gap, cost


def _bearings(a: complex, b: complex, faces: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Return how far faces (2, n) are from AB, how far aside and how far turned: (3, n), in mm."""
    chord = (faces.sum(axis=0) - a - b) / 2
    aside = np.angle(1j * chord / (b - a)) * abs(chord)
    turned = np.angle((faces[1] - faces[0]) / (b - a)) * abs(b - a) / 2
    return np.array([abs(chord), aside, turned])
