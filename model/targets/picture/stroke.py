"""The order in which a pen drew a skeleton: over every branch, turning as little as it can."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from model.errors import ModelError
from model.targets.curve import Points, arc_lengths, resample
from model.targets.picture.thinning import Branch, Pixel, degrees, heading

# Where lines cross at a slant they share a stretch of skeleton, up to this many line widths long.
_CROSSING = 8.0
# A stroke may go back over this share of itself, as in an m. More is several strokes, as in a T.
_RETRACED = 0.2
# Bounds the search for the straightest order, whose first guess is nearly always the best.
_SEARCH_STEPS = 20_000
# An order that turns less than this much more than the best, in squared radians, is as likely.
_AS_LIKELY = 0.6
_POINTS = 400


@dataclass(frozen=True)
class _Leg:
    """A branch to walk once. Inside a crossing, its direction tells nothing of the pen's."""

    branch: Branch
    in_crossing: bool = False

    def leaving(self, node: Pixel) -> list["_Leg"]:
        ways = (self.branch, self.branch[::-1])
        return [_Leg(way, self.in_crossing) for way in ways if way[0] == node]


def follow_stroke(branches: list[Branch], width: float) -> tuple[Points, bool]:
    """One smooth line (M, 2) over all branches, from the end nearer the top left, in pixels;
    and whether the pen may as well have gone another way."""
    degree = degrees(branches)
    odd = frozenset(node for node, count in degree.items() if count % 2)
    _, twice, ends = min(_retracings(branches, odd, width, ()), default=(0, None, ()))
    if twice is None or sum(map(len, twice)) > _RETRACED * sum(map(len, branches)):
        raise ModelError(
            "its line forks, so it cannot be drawn without lifting the pen. "
            "Redraw it as one stroke, which may cross itself."
        )
    legs = []
    for branch in branches:
        between_junctions = min(degree[branch[0]], degree[branch[-1]]) > 2
        short = len(branch) < (_CROSSING if branch in twice else 1) * width
        in_crossing = between_junctions and short and _is_straight(branch, width)
        legs += [_Leg(branch, in_crossing)] * (1 + (branch in twice))
    if not ends:  # start a loop away from its junctions, so that every turn is counted
        longest = max(legs, key=lambda leg: len(leg.branch))
        legs.remove(longest)
        middle = len(longest.branch) // 2
        legs += [_Leg(longest.branch[: middle + 1]), _Leg(longest.branch[middle:])]
    start = min(ends, key=sum) if ends else legs[-1].branch[0]
    junctions = [node for node, count in degree.items() if count > 2]
    best, *rivals = _straightest(legs, start, width)
    # A loop walked backwards is the same curve, and an end that is hidden could be anywhere.
    course = _course(best)
    same = (course, course[::-1])
    unsure = any(_course(one) not in same for one in rivals) or any(degree[end] > 1 for end in ends)
    return _smooth(_join(best, junctions, width), width, not ends), unsure


def _course(legs: list[_Leg]) -> list[Pixel]:
    return [pixel for leg in legs if not leg.in_crossing for pixel in leg.branch]


def _retracings(
    branches: list[Branch], odd: frozenset[Pixel], width: float, ends: tuple[Pixel, ...]
) -> Iterator[tuple[float, list[Branch], tuple[Pixel, ...]]]:
    """Each way to make one stroke possible: its cost, the branches to walk twice, and its ends.

    A pen leaves every node as often as it arrives, but for its two ends. So each other node with
    an odd number of branches must be paired with a neighbour, and their branch walked twice.
    """
    if not odd:
        degree = degrees(branches)
        yield sum(_CROSSING * width / 2 for end in ends if degree[end] > 1), [], ends
        return
    node = min(odd)
    if len(ends) < 2:
        yield from _retracings(branches, odd - {node}, width, (*ends, node))
    for branch in branches:
        pair = {branch[0], branch[-1]}
        if node in pair and len(pair) == 2 and pair <= odd:
            for cost, twice, found in _retracings(branches, odd - pair, width, ends):
                yield cost + len(branch), [branch, *twice], found


def _is_straight(branch: Branch, width: float) -> bool:
    """Whether the chord stays on the ink, as in a crossing. The side of a small loop bulges."""
    offsets = np.array(branch) @ [1, 1j] - complex(*branch[0])
    chord = offsets[-1] / abs(offsets[-1]) if offsets[-1] else 1
    return bool(np.abs((offsets / chord).imag).max() <= width / 2 + 1)


def _straightest(legs: list[_Leg], start: Pixel, width: float) -> list[list[_Leg]]:
    """The walk over all legs with the least turning at junctions, then those that are as likely."""
    found: list[tuple[float, list[_Leg]]] = []
    least = np.inf
    waiting: list[tuple[float, complex, list[_Leg], list[_Leg]]] = [(0.0, 0j, [], legs)]
    steps = 0
    while waiting and (steps := steps + 1) < _SEARCH_STEPS:
        turned, before, walked, left = waiting.pop()
        if turned >= least + _AS_LIKELY:
            continue
        if not left:
            found.append((turned, walked))
            least = min(least, turned)
        options = []
        for index, unused in enumerate(left):
            for leg in unused.leaving(walked[-1].branch[-1] if walked else start):
                turn, after = 0.0, before
                is_back = bool(walked) and walked[-1].branch == leg.branch[::-1]
                if leg.in_crossing and is_back and len(leg.branch) >= 2 * width:
                    turn = np.pi  # there and back would leave the branch out
                if not leg.in_crossing:
                    turn = np.angle(heading(leg.branch, width) / before) if before else 0.0
                    after = -heading(leg.branch[::-1], width)
                rest = left[:index] + left[index + 1 :]
                options.append((turned + turn**2, after, [*walked, leg], rest))
        waiting += sorted(options, key=lambda option: -option[0])
    if not found:
        raise ModelError("its line is too tangled to follow. Give the curve as SVG or a table.")
    found.sort(key=lambda pair: pair[0])
    return [walk for turned, walk in found if turned < least + _AS_LIKELY]


def _join(legs: list[_Leg], junctions: list[Pixel], width: float) -> Points:
    """The walk's pixels, less those that a junction has pulled off the pen's true line."""
    pixels = np.vstack([leg.branch for leg in legs if not leg.in_crossing]).astype(np.float64)
    clear = np.ones(len(pixels), dtype=bool)
    for junction in junctions:
        clear &= np.linalg.norm(pixels - junction, axis=1) > width
    clear[[0, -1]] = True
    return pixels[clear]


def _smooth(pixels: Points, width: float, closed: bool) -> Points:
    """Iron out the staircase of pixels without moving the ends."""
    even = resample(pixels, round(arc_lengths(pixels)[-1]) + 2)
    sigma = max(2.0, width / 2)
    if closed:
        loop = gaussian_filter1d(even[:-1], sigma, axis=0, mode="wrap")
        return resample(np.vstack([loop, loop[0]]), _POINTS)
    margin = round(4 * sigma)
    longer = np.pad(even, ((margin, margin), (0, 0)), mode="reflect", reflect_type="odd")
    return resample(gaussian_filter1d(longer, sigma, axis=0)[margin:-margin], _POINTS)
