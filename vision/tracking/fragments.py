"""Join dots into stretches of chain, from nothing but what holds for every scissor chain.

Both bars of a unit have one length and cross at its pin, at the same α. The A side is on the
right. Points are complex, in millimetres.
"""

import numpy as np
from numpy.typing import NDArray

from vision.joint_ids import KINDS, A, B, Units
from vision.tracking.growth import FreeDots, skips_a_dot
from vision.tracking.units import SHORTEST_ARM, Build, Fragment, Joint, bar_lengths, pitches

_STICKING_MM = 1.5  # dots are stuck on by hand, and joints have play
_LENS_SHARE = 0.01  # of a bar, for a poor calibration
_MAX_SEEDS = 2000


def find_fragments(
    points: NDArray[np.complex128],
    kinds: NDArray[np.intp],
    bar_range_mm: tuple[float, float],
    mm_per_px: float,
) -> tuple[list[Fragment], Build] | None:
    """Return the stretches of chain among the dots, longest first, or None if no unit is whole."""
    slack_mm = _STICKING_MM + mm_per_px / 2
    seeds = _whole_units(points, kinds, bar_range_mm, slack_mm)
    seeds = seeds[~_skipping(points, kinds, Units(*points[seeds].T))]
    if not len(seeds):
        return None
    chosen, build = _commonest(Units(*points[seeds].T), slack_mm)
    free = FreeDots(points, kinds, build)
    fragments = []
    for seed in seeds[chosen].tolist():
        if all(dot in free for dot in seed):
            fragments.append(free.grow([Joint(dot, complex(points[dot])) for dot in seed]))
    return sorted(fragments, key=len, reverse=True), build


def _whole_units(
    points: NDArray[np.complex128],
    kinds: NDArray[np.intp],
    bar_range_mm: tuple[float, float],
    slack_mm: float,
) -> NDArray[np.intp]:
    """Return the dots (n, 5) of all that could be a unit, as A, B, P, A', B', the best first."""
    ends_a, pins, ends_b = _bars(points, kinds, bar_range_mm, slack_mm)[: 2 * _MAX_SEEDS].T
    arm_a, arm_b = points[ends_a] - points[pins], points[ends_b] - points[pins]
    first, second = np.nonzero(pins[:, None] == pins)
    unequal = np.maximum(*(abs(abs(arm[first]) - abs(arm[second])) for arm in (arm_a, arm_b)))
    keep = unequal < slack_mm + _LENS_SHARE * abs(arm_a - arm_b)[first]
    keep &= (arm_a[first].conj() * arm_a[second]).imag > 0  # A is on the right
    keep &= (ends_a[first] != ends_a[second]) & (ends_b[first] != ends_b[second])
    units = Units(ends_a[first], ends_b[second], pins[first], ends_a[second], ends_b[first])
    return np.column_stack(units)[keep][np.argsort(unequal[keep])][:_MAX_SEEDS]


def _bars(
    points: NDArray[np.complex128],
    kinds: NDArray[np.intp],
    bar_range_mm: tuple[float, float],
    slack_mm: float,
) -> NDArray[np.intp]:
    """Return the dots (n, 3) of all that could be a bar: A, P and B in a line."""
    a, b, p = (np.flatnonzero(kinds == kind) for kind in KINDS)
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
        between = abs(along.real / length - 0.5) < 0.5 - SHORTEST_ARM
        keep = straight & between & (shortest < length) & (length < longest)
        bars.append(np.column_stack([a[i], pins[pin], b[j]])[keep])
    return np.concatenate(bars)


def _skipping(
    points: NDArray[np.complex128], kinds: NDArray[np.intp], units: Units
) -> NDArray[np.bool_]:
    """Return which of the units pass over a dot on either side, and so are none."""
    dots_a, dots_b = points[kinds == A].tolist(), points[kinds == B].tolist()
    skipping = [
        skips_a_dot(a, next_a, dots_a, abs(next_b - a))
        or skips_a_dot(b, next_b, dots_b, abs(next_b - a))
        for a, b, _, next_a, next_b in np.transpose(units).tolist()
    ]
    return np.array(skipping, bool)


def _commonest(units: Units, slack_mm: float) -> tuple[NDArray[np.bool_], Build]:
    """Return which of the units agree on the length of a bar, and their sizes."""
    one, other = bar_lengths(units)
    bar = (one + other) / 2
    # In a folded chain, an A dot and the B dot of another face also pass for a unit, if barely.
    weights = 1 / (1 + ((one - other) / slack_mm * 2) ** 2)
    tolerance = slack_mm + _LENS_SHARE * bar
    alike = abs(bar[:, None] - bar) < tolerance[:, None]
    votes = weights * (alike @ weights)
    # Every third dot of a straight chain also makes a chain, with longer bars.
    popular = votes >= 0.5 * votes.max()
    shortest = popular & (bar < bar[popular].min() + tolerance)
    best = np.where(shortest, votes, 0).argmax()
    chosen = alike[best]
    bar_mm = float(np.average(bar[chosen], weights=weights[chosen]))
    pitch_mm = float(np.median(pitches(units)[chosen]))
    return chosen, Build(bar_mm, pitch_mm, float(tolerance[best]))
