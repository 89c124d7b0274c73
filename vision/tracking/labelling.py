"""Decide which units of the chain the fragments are, or that it cannot be known.

Every way of laying the fragments along the chain gets a cost, −2·log likelihood. A fragment is
labelled only if all the ways that come near the best agree about it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vision.tracking.fragments import UNSEEN, Build, Fragment, alpha_of, units_of

IsBare = Callable[[NDArray[np.complex128]], bool]
"""Whether all these places are in view and show nothing but the table."""

_Layout = dict[int, int]
"""For each fragment that is used, how many units come before it."""

_MARGIN = 12.0  # odds of 400 to 1
_PAST_BARE_END = 18.0  # the chain goes on where only table is seen
_LEFT_OUT, _LEFT_OUT_PER_UNIT = 25.0, 5.0  # a fragment belongs to another chain
_WORST_GAP = 20.0
_ALPHA_AS_BUILT, _ALPHA_UNRELATED = 0.01, 0.03
_LONGEST_GAP = 10
_MAX_LAYOUTS = 20_000
_DRAWS = np.random.default_rng(0).standard_normal((64, _LONGEST_GAP))


class UnlabelledError(Exception):
    """Why a frame is dropped."""


def label(
    fragments: list[Fragment], build: Build, alpha: NDArray[np.float64], is_bare: IsBare
) -> NDArray[np.intp]:
    """Return the dot (3N + 2,) on each joint, or `UNSEEN`."""
    longest = fragments[0]
    if units_of(longest) > len(alpha):
        raise UnlabelledError(
            f"The chain in view has at least {units_of(longest)} units, and the protocol "
            f"{len(alpha)}. Use the protocol that this chain was built to."
        )
    if _is_seamless(longest, build, len(alpha)):
        raise UnlabelledError("The labels are ambiguous: the ends of the ring lie on each other.")
    whole = [units_of(fragment) == len(alpha) for fragment in fragments]
    if sum(whole) > 1:
        raise UnlabelledError("The labels are ambiguous: two chains are in view. Take one away.")
    layout = {0: 0} if whole[0] else _agreed(_Puzzle.of(fragments, build, alpha, is_bare))
    dots = np.full(3 * len(alpha) + 2, UNSEEN)
    for index, before in layout.items():
        fragment = fragments[index]
        dots[3 * before : 3 * before + len(fragment)] = [joint.dot for joint in fragment]
    return dots


def _is_seamless(fragment: Fragment, build: Build, units: int) -> bool:
    """Return whether it may have grown right round a ring, across the seam and back to itself."""
    first, last = (np.array([a.at, b.at]) for a, b in (fragment[:2], fragment[-2:]))
    if units_of(fragment) < units:
        # The unit that closes the circle would have found its far joints already taken.
        last = _step(last[0], last[1], alpha_of(fragment)[-1], build.bar_mm, 1)[1:]
    return bool(abs(last - first).max() < 2 * build.tolerance_mm)


@dataclass(frozen=True)
class _Puzzle:
    """The costs of which a layout is made."""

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
        cls, fragments: list[Fragment], build: Build, alpha: NDArray[np.float64], is_bare: IsBare
    ) -> "_Puzzle":
        seen = [alpha_of(fragment) for fragment in fragments]
        bare = [
            (
                is_bare(_step(f[0].at, f[1].at, own[0], build.bar_mm, -1)),
                is_bare(_step(f[-2].at, f[-1].at, own[-1], build.bar_mm, 1)),
            )
            for f, own in zip(fragments, seen, strict=True)
        ]
        spread = max(_ALPHA_UNRELATED, float(alpha.std()))
        gaps = [list(_gaps(f, fragments, build, spread)) for f in fragments]
        at = [_alpha_costs(own, alpha) for own in seen]
        return cls(len(alpha), [len(own) for own in seen], at, gaps, bare)

    def layouts(self) -> Iterator[tuple[float, _Layout]]:
        """Yield every layout with its cost."""
        for first, costs in enumerate(self.at):
            for before, cost in enumerate(costs):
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


def _agreed(puzzle: _Puzzle) -> _Layout:
    if all(puzzle.bare[0]):
        raise UnlabelledError(
            f"The chain in view seems to end after {puzzle.sizes[0]} units, and the protocol has "
            f"{puzzle.units}. Use the protocol that this chain was built to, and show all of it."
        )
    layouts = list(islice(puzzle.layouts(), _MAX_LAYOUTS))
    least, best = min(layouts, key=lambda layout: layout[0])
    rivals = [layout for cost, layout in layouts if cost < least + _MARGIN]
    agreed = {k: before for k, before in best.items() if all(r.get(k) == before for r in rivals)}
    if not agreed or len(layouts) == _MAX_LAYOUTS:
        raise UnlabelledError(
            f"The labels are ambiguous: {sum(puzzle.sizes)} of {puzzle.units} units are in view, "
            "and they fit the chain in more than one place. Uncover both of its ends."
        )
    return agreed


def _alpha_costs(seen: NDArray[np.float64], alpha: NDArray[np.float64]) -> NDArray[np.float64]:
    """Only the pattern of α counts, not its level, and one bad fit is as bad as another."""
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


def _gaps(
    fragment: Fragment, fragments: list[Fragment], build: Build, spread: float
) -> Iterator[tuple[int, int, float]]:
    """Yield which fragment can follow after how many hidden units, of α near that of their ends."""
    # By Ptolemy. A folded chain would turn a small error in the bar into a large one in the pitch.
    a, b = fragment[-2].at, fragment[-1].at
    width = abs(b - a)
    bar_mm = float(np.hypot(width, build.pitch_mm))
    for index, other in enumerate(fragments):
        if other is fragment:
            continue
        own = alpha_of(fragment[-5:])[0], alpha_of(other[:5])[0]
        alphas = np.clip(np.mean(own) + max(spread, np.ptp(own)) * _DRAWS, 0.1, 0.9)
        face = np.full((2, len(_DRAWS)), [[a], [b]])
        seen = _bearings(a, b, np.array([[other[0].at], [other[1].at]]))[:, 0]
        for gap in range(1, _LONGEST_GAP + 1):
            face = _step(face[0], face[1], alphas[:, gap - 1], bar_mm, 1)[1:]
            drawn = _bearings(a, b, face)
            noise = (build.tolerance_mm / 2 + 0.03 * gap * build.pitch_mm) ** 2
            covariance = np.cov(drawn) + noise * np.eye(len(seen))
            off = seen - drawn.mean(axis=1)
            if (cost := float(off @ np.linalg.solve(covariance, off))) < _WORST_GAP:
                yield index, gap, cost


def _bearings(a: complex, b: complex, faces: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Return distance, and place and heading as arcs (3, n), of faces (2, n) seen from AB."""
    chord = (faces.sum(axis=0) - a - b) / 2
    aside = np.angle(1j * chord / (b - a)) * abs(chord)
    turned = np.angle((faces[1] - faces[0]) / (b - a)) * abs(b - a) / 2
    return np.array([abs(chord), aside, turned])
