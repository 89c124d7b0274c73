"""Grow a fragment of chain, unit by unit, from the dots that no other has taken.

A load bends each bar at its pin, and lets each unit lag behind the one before it. It leaves the
lengths of the arms alone. So lengths are held to the tolerance, directions only to the largest
kink, and a unit's pitch only to that of its neighbour. Points are complex, in millimetres.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vision.joint_ids import FIRST_UNIT, KINDS, LAST_UNIT, A, B, P
from vision.tracking.units import SHORTEST_ARM, UNSEEN, Build, Fragment, Joint

_TO_TIP, _TO_BASE = 1, -1
_LARGEST_KINK = math.radians(8)  # a PLA bar of 8 × 3 mm bends by 6° under a servo of 1 N·m
_LAG_MM = 0.7  # by which loose holes let a face be longer or shorter than the one before it
_SHORT_STEP = 0.35  # of a bar
_SKIPPED_WITHIN, _SKIPPED_ASIDE = 0.3, 0.12  # of a step: from its middle, and from its line
# A unit's score is counted in misfit, which is 1 for each measure that is at its limit.
_DOT_SEEN, _DOT_SKIPPED = 1.5, 1.0
_CLOSE_FIT = 0.5


class _Unit(NamedTuple):
    """A unit at the end of a fragment: its pin, and its outer face."""

    pin: Joint
    a: Joint
    b: Joint
    pitch_mm: float
    misfit: float = 0.0

    @property
    def dots(self) -> set[int]:
        return {self.pin.dot, self.a.dot, self.b.dot} - {UNSEEN}

    @property
    def is_certain(self) -> bool:
        """Whether it is whole, and fits so closely that no other need be tried."""
        return len(self.dots) == 3 and self.misfit < _CLOSE_FIT

    @property
    def score(self) -> float:
        return _DOT_SEEN * len(self.dots) - self.misfit


def skips_a_dot(start: complex, end: complex, same_kind: Iterable[complex], bar_mm: float) -> bool:
    """Return whether the step from a joint to the next of its kind passes over another such dot.

    In a folded chain, lengths and angles hardly tell the next dot from the one after it.
    """
    step, middle = end - start, (start + end) / 2
    if abs(step) > _SHORT_STEP * bar_mm:
        return False
    reach = _SKIPPED_WITHIN * abs(step)
    return any(
        abs(((at - middle) / step).imag) < _SKIPPED_ASIDE
        for at in same_kind
        if abs(at - middle) < reach
    )


class FreeDots:
    """The dots that no fragment has taken yet."""

    def __init__(
        self, points: NDArray[np.complex128], kinds: NDArray[np.intp], build: Build
    ) -> None:
        self._build = build
        self._free = [
            {int(dot): complex(points[dot]) for dot in np.flatnonzero(kinds == kind)}
            for kind in KINDS
        ]

    def __contains__(self, dot: int) -> bool:
        """Return whether this dot is still free."""
        return any(dot in dots for dots in self._free)

    def grow(self, fragment: Fragment) -> Fragment:
        """Add units at both ends, as long as two of the three new joints of each are seen.

        One would not do: a stray dot fits a unit of some α too easily. A unit with no pin comes
        last, since the gap between the ends of an open ring looks just like one.
        """
        self._take({joint.dot for joint in fragment})
        fragment = self._toward_tip(fragment, need_pins=True)
        a, b, pin, next_a, next_b = fragment[FIRST_UNIT]
        first = _Unit(pin, a, b, _pitch(a, b, next_a, next_b))
        for unit in self._units_beyond(first, _TO_BASE, need_pins=False):
            fragment = [unit.a, unit.b, unit.pin, *fragment]
        return self._toward_tip(fragment, need_pins=False)

    def _toward_tip(self, fragment: Fragment, need_pins: bool) -> Fragment:
        a, b, pin, next_a, next_b = fragment[LAST_UNIT]
        last = _Unit(pin, next_a, next_b, _pitch(a, b, next_a, next_b))
        for unit in self._units_beyond(last, _TO_TIP, need_pins):
            fragment = [*fragment, unit.pin, unit.a, unit.b]
        return fragment

    def _take(self, taken: set[int]) -> None:
        for dots, dot in product(self._free, taken):
            dots.pop(dot, None)

    def _units_beyond(self, last: _Unit, way: int, need_pins: bool) -> Iterator[_Unit]:
        while (unit := self._best(last, way)) and not (need_pins and unit.pin.dot == UNSEEN):
            self._take(unit.dots)
            yield unit
            last = unit

    def _best(self, last: _Unit, way: int) -> _Unit | None:
        """Return the unit that, with the one after it, accounts best for the dots beyond `last`."""
        units = self._candidates(last, way, set())
        if len(units) == 1 and units[0].is_certain:
            return units[0]
        best, highest = None, 0.0
        for unit in units:
            after = [following.score for following in self._candidates(unit, way, unit.dots)]
            # With no pin to point to them, a stray dot passes for a bar's end too easily.
            if not after and unit.pin.dot == UNSEEN and unit.misfit > _CLOSE_FIT:
                continue
            if (score := unit.score + max(after, default=0.0)) > highest:
                best, highest = unit, score
        return best

    def _candidates(self, last: _Unit, way: int, used: set[int]) -> list[_Unit]:
        """Return the units that could follow `last`, or only one that is certain."""
        units = []
        for pin, a, b, bars_misfit in chain(self._with_pin(last), self._without_pin(last)):
            to_pin, face = pin.at - last.a.at, last.b.at - last.a.at
            ahead = way * (to_pin * face.conjugate()).imag < 0
            dots = {pin.dot, a.dot, b.dot} - {UNSEEN}
            pitch = _pitch(last.a, last.b, a, b)
            change = abs(pitch - last.pitch_mm) / self._largest_change((pitch + last.pitch_mm) / 2)
            if ahead and change < 1 and len(dots) >= 2 and not dots & used:
                misfit = bars_misfit + change**2 + _DOT_SKIPPED * self._skipped(last, pin, a, b)
                unit = _Unit(pin, a, b, pitch, misfit)
                if unit.is_certain:
                    return [unit]
                units.append(unit)
        return units

    def _largest_change(self, pitch_mm: float) -> float:
        """Return by how much the pitch may change from one unit to the next.

        Pitch² + face² = bar², so the same lag changes a small pitch more than a large one.
        """
        bar = self._build.bar_mm
        return self._build.tolerance_mm + _LARGEST_KINK * bar / 4 + _LAG_MM * bar / pitch_mm

    def _skipped(self, last: _Unit, pin: Joint, a: Joint, b: Joint) -> int:
        """Return how many of the steps from `last` to these three joints pass over a dot."""
        return sum(
            skips_a_dot(start.at, end.at, self._free[kind].values(), self._build.bar_mm)
            for kind, start, end in ((A, last.a, a), (B, last.b, b), (P, last.pin, pin))
        )

    def _with_pin(self, last: _Unit) -> Iterator[tuple[Joint, Joint, Joint, float]]:
        """Yield P, A', B' and their misfit, for each dot that could be the next pin."""
        bar, tolerance = self._build.bar_mm, self._build.tolerance_mm
        a, b = last.a.at, last.b.at
        for dot, pin in self._free[P].items():
            arm_a, arm_b = abs(pin - a), abs(pin - b)
            stretch = abs(arm_a + arm_b - bar) / tolerance
            if stretch < 1 and min(arm_a, arm_b) > SHORTEST_ARM * bar:
                ends = self._bar_ends(A, b, pin), self._bar_ends(B, a, pin)
                for (next_a, misfit_a), (next_b, misfit_b) in product(*ends):
                    yield Joint(dot, pin), next_a, next_b, stretch**2 + misfit_a + misfit_b

    def _bar_ends(self, kind: int, start: complex, pin: complex) -> list[tuple[Joint, float]]:
        """Return what could end the bar from `start` through `pin`, each with its misfit."""
        bar, tolerance = self._build.bar_mm, self._build.tolerance_mm
        near_arm = abs(pin - start)
        heading = (pin - start) / near_arm
        straight = start + bar * heading
        # A short arm is a poor pointer to the far end of its bar.
        pointing = tolerance * max(1.0, 0.6 * bar / near_arm)
        sideways = math.hypot(pointing, _LARGEST_KINK * (bar - near_arm))
        ends = []
        for dot, at in self._free[kind].items():
            if abs(at - straight) < sideways:
                stretch = (near_arm + abs(at - pin) - bar) / tolerance
                kink = ((at - straight) / heading).imag / sideways
                if (misfit := stretch**2 + kink**2) < 1:
                    ends.append((Joint(dot, at), misfit))
        ends.sort(key=lambda end: end[1])
        return [*ends, (Joint(UNSEEN, straight), 0.0)]

    def _without_pin(self, last: _Unit) -> Iterator[tuple[Joint, Joint, Joint, float]]:
        """Yield a hidden P, A', B' and their misfit: two bars, with AA' parallel to BB'."""
        bar, tolerance = self._build.bar_mm, self._build.tolerance_mm
        a, b = last.a.at, last.b.at
        ends = [
            [
                (Joint(dot, at), stretch**2)
                for dot, at in self._free[kind].items()
                if (stretch := abs(abs(at - start) - bar) / tolerance) < 1
            ]
            for kind, start in ((A, b), (B, a))
        ]
        for (next_a, misfit_a), (next_b, misfit_b) in product(*ends):
            side_a, side_b = next_a.at - a, next_b.at - b
            sides = side_a * side_b.conjugate()
            if sides.real <= 0:
                continue
            both = abs(side_a) + abs(side_b)
            skew = abs(sides.imag) / both / math.hypot(tolerance, _LARGEST_KINK * both / 4)
            alpha = abs(side_a) / both
            if skew < 1 and SHORTEST_ARM < alpha < 1 - SHORTEST_ARM:
                pin = (a + alpha * (next_b.at - a) + next_a.at + alpha * (b - next_a.at)) / 2
                yield Joint(UNSEEN, pin), next_a, next_b, misfit_a + misfit_b + skew**2


def _pitch(a: Joint, b: Joint, next_a: Joint, next_b: Joint) -> float:
    return math.sqrt(abs(next_a.at - a.at) * abs(next_b.at - b.at))
