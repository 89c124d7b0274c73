"""Join dots into stretches of chain, from nothing but what holds for every scissor chain.

Both bars of a unit have one length and cross at its pin, at the same α. The A side is on the
right. The pitch, √(|AA'|·|BB'|), is the same for all units. Points are complex, in millimetres.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

A, B, P = range(3)
"""The kinds of joint. A joint's kind is its id modulo 3."""

UNSEEN = -1

_SHORTEST_ARM = 0.08  # of a bar; with less, the dots would overlap
_PITCH_RATIO = 1.4  # skipping a unit of a folded chain would double the pitch
_STICKING_MM = 1.5  # dots are stuck on by hand, and joints have play
_LENS_SHARE = 0.01  # of a bar, for a poor calibration
_MAX_SEEDS = 2000


class Joint(NamedTuple):
    """A dot by its index, or the place where an `UNSEEN` one must be. That is never reported."""

    dot: int
    at: complex


Fragment = list[Joint]
"""The 3n + 2 joints of n units in a row, in the order of their ids."""


@dataclass(frozen=True)
class Build:
    """What all units of the chain in one frame share."""

    bar_mm: float
    pitch_mm: float
    tolerance_mm: float


def units_of(fragment: Fragment) -> int:
    """Return how many units it has."""
    return len(fragment) // 3


def alpha_of(fragment: Fragment) -> NDArray[np.float64]:
    """Return α (n,) as seen."""
    at = np.array([joint.at for joint in fragment])
    a, b, pins = at[A::3], at[B::3], at[P::3]
    to_a = abs(a[1:] - pins) + abs(a[:-1] - pins)
    return np.asarray(to_a / (to_a + abs(b[1:] - pins) + abs(b[:-1] - pins)))


def find_fragments(
    points: NDArray[np.complex128],
    kinds: NDArray[np.intp],
    bar_range_mm: tuple[float, float],
    mm_per_px: float,
) -> tuple[list[Fragment], Build] | None:
    """Return the stretches of chain among the dots, longest first, or None if no unit is whole."""
    slack_mm = _STICKING_MM + mm_per_px / 2
    seeds = _whole_units(points, kinds, bar_range_mm, slack_mm)
    if not len(seeds):
        return None
    seeds, build = _commonest(points, seeds, slack_mm)
    free = _FreeDots(points, kinds, build)
    fragments = []
    for seed in seeds.tolist():
        if all(dot in free.by_kind[kinds[dot]] for dot in seed):
            fragments.append(free.grow([Joint(dot, complex(points[dot])) for dot in seed]))
    return sorted(fragments, key=len, reverse=True), build


def _whole_units(
    points: NDArray[np.complex128],
    kinds: NDArray[np.intp],
    bar_range_mm: tuple[float, float],
    slack_mm: float,
) -> NDArray[np.intp]:
    """Return the dots (n, 5) of all that could be a unit, as A, B, P, A', B'."""
    a, b, p = (np.flatnonzero(kinds == kind) for kind in (A, B, P))
    shortest, longest = bar_range_mm
    bars = []
    for pins in np.array_split(p, len(p) // 32 + 1):  # in batches, to bound the memory
        to_a, to_b = points[a] - points[pins, None], points[b] - points[pins, None]
        near = abs(to_a)[:, :, None] + abs(to_b)[:, None] < longest
        pin, i, j = np.nonzero(near)
        bar = to_b[pin, j] - to_a[pin, i]
        length = np.maximum(abs(bar), 1e-6)
        along = -to_a[pin, i] * bar.conj() / length
        straight = abs(along.imag) < slack_mm + _LENS_SHARE * length
        between = abs(along.real / length - 0.5) < 0.5 - _SHORTEST_ARM
        keep = straight & between & (shortest < length) & (length < longest)
        bars.append(np.column_stack([a[i], pins[pin], b[j]])[keep])
    ends_a, pins, ends_b = np.concatenate(bars)[: 2 * _MAX_SEEDS].T
    arm_a, arm_b = points[ends_a] - points[pins], points[ends_b] - points[pins]
    first, second = np.nonzero(pins[:, None] == pins)
    unequal = np.maximum(*(abs(abs(arm[first]) - abs(arm[second])) for arm in (arm_a, arm_b)))
    keep = unequal < slack_mm + _LENS_SHARE * abs(arm_a - arm_b)[first]
    keep &= (arm_a[first].conj() * arm_a[second]).imag > 0  # A is on the right
    keep &= (ends_a[first] != ends_a[second]) & (ends_b[first] != ends_b[second])
    units = [ends_a[first], ends_b[second], pins[first], ends_a[second], ends_b[first]]
    return np.column_stack(units)[keep][np.argsort(unequal[keep])][:_MAX_SEEDS]


def _commonest(
    points: NDArray[np.complex128], seeds: NDArray[np.intp], slack_mm: float
) -> tuple[NDArray[np.intp], Build]:
    """Keep the units that agree on bar length and pitch."""
    a, b, _, next_a, next_b = points[seeds].T
    bar = (abs(next_b - a) + abs(next_a - b)) / 2
    pitch = np.sqrt(abs(next_a - a) * abs(next_b - b))
    tolerance = slack_mm + _LENS_SHARE * bar
    alike = abs(bar[:, None] - bar) < tolerance[:, None]
    alike &= abs(np.log(pitch[:, None] / pitch)) < math.log(_PITCH_RATIO) / 2
    votes = alike.sum(axis=1)
    # Every third dot of a straight chain also makes a chain, with longer bars and a longer pitch.
    popular = votes >= 0.5 * votes.max()
    finest = popular & (pitch < _PITCH_RATIO * pitch[popular].min())
    best = np.where(finest, votes, 0).argmax()
    chosen = alike[best]
    bar_mm, pitch_mm = np.median([bar[chosen], pitch[chosen]], axis=1).tolist()
    return seeds[chosen], Build(bar_mm, pitch_mm, float(tolerance[best]))


class _FreeDots:
    """The dots that no fragment has taken yet."""

    def __init__(
        self, points: NDArray[np.complex128], kinds: NDArray[np.intp], build: Build
    ) -> None:
        self.build = build
        self.by_kind: list[dict[int, complex]] = [
            {int(dot): complex(points[dot]) for dot in np.flatnonzero(kinds == kind)}
            for kind in (A, B, P)
        ]

    def _take(self, joints: list[Joint]) -> None:
        for joint in joints:
            for dots in self.by_kind:
                dots.pop(joint.dot, None)

    def grow(self, fragment: Fragment) -> Fragment:
        """Add units at both ends, as long as two of the three new joints of each are seen.

        One would not do: a stray dot fits a unit of some α too easily.
        """
        self._take(fragment)
        while unit := self._best(fragment[-2].at, fragment[-1].at, 1):
            fragment = fragment + unit
        while unit := self._best(fragment[0].at, fragment[1].at, -1):
            fragment = [*unit[1:], unit[0], *fragment]
        return fragment

    def _next_units(
        self, a: complex, b: complex, way: int
    ) -> Iterator[tuple[int, float, list[Joint]]]:
        """Yield each unit beyond the face AB as: joints unseen, misfit in mm, [P, A', B'].

        `way` is 1 toward the tip and −1 toward the base.
        """
        bar, pitch = self.build.bar_mm, self.build.pitch_mm
        for pin, misfit in self._pins(a, b):
            arm_a, arm_b = abs(pin - a), abs(pin - b)
            ahead = way * ((pin - a) * (b - a).conjugate()).imag < 0
            if not ahead or min(arm_a, arm_b) < _SHORTEST_ARM * bar:
                continue
            next_a, next_b = b + (pin - b) * bar / arm_b, a + (pin - a) * bar / arm_a
            ratio = math.sqrt(abs(next_a - a) * abs(next_b - b)) / pitch
            if not 1 / _PITCH_RATIO < ratio < _PITCH_RATIO:
                continue
            # A short arm is a poor pointer to the far end of its bar.
            found = [
                self._nearest(P, pin, 1.0),
                self._nearest(A, next_a, max(1.0, 0.6 * bar / arm_b)),
                self._nearest(B, next_b, max(1.0, 0.6 * bar / arm_a)),
            ]
            unit = [joint for joint, _ in found]
            unseen = sum(joint.dot == UNSEEN for joint in unit)
            yield unseen, misfit + sum(off for _, off in found), unit
            if not unseen and misfit + sum(off for _, off in found) < self.build.tolerance_mm:
                return

    def _best(self, a: complex, b: complex, way: int) -> list[Joint]:
        unseen, _, unit = min(self._next_units(a, b, way), key=lambda u: u[:2], default=(3, 0, []))
        if unseen > 1:
            return []
        self._take(unit)
        return unit

    def _pins(self, a: complex, b: complex) -> Iterator[tuple[complex, float]]:
        """Yield where the next pin may be, by a dot on it or on the far end of either bar."""
        bar, tolerance = self.build.bar_mm, self.build.tolerance_mm
        for pin in self.by_kind[P].values():
            if (misfit := abs(abs(pin - a) + abs(pin - b) - bar)) < tolerance:
                yield pin, misfit
        for kind, same, other in ((A, a, b), (B, b, a)):
            for end in self.by_kind[kind].values():
                if (misfit := abs(abs(end - other) - bar)) < tolerance:
                    # The pin is on this bar, as far from `same` as from `end`.
                    stride = (end - same).conjugate()
                    if across := (stride * (end - other)).real:
                        share = (stride * ((end + same) / 2 - other)).real / across
                        if 0 < share < 1:
                            yield other + share * (end - other), misfit

    def _nearest(self, kind: int, at: complex, leeway: float) -> tuple[Joint, float]:
        best, least = Joint(UNSEEN, at), leeway * self.build.tolerance_mm
        for dot, place in self.by_kind[kind].items():
            if (off := abs(place - at)) < least:
                best, least = Joint(dot, place), off
        return best, 0.0 if best.dot == UNSEEN else least
