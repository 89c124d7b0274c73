"""Whether the rows of a table are one curve in order, and where they are not."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from model.targets.curve import Points, longer_side, step_lengths

# With fewer points the table is a polygon, whose sides may be of any length and direction.
_LEAST_POINTS = 10
# A step under this share of the curve's size is noise, however it compares with its neighbours.
_NOTICEABLE = 0.05
# Times the steps around it: a jump, and each leg of a trip out to a stray point and back.
_JUMP, _STRAY = 5.0, 3.0
_LONGEST_STRAY = 10  # rows
_TANGENT, _STRAIGHT_ON, _SHARP = np.radians([3, 20, 100]).tolist()
# A step this many times as long as the way to the nearest point has passed that point by.
_PASSING = 4.0


def step_ratio(points: Points, index: int, around: int = 2) -> float:
    """The step from point `index` to the next, over the longest of `around` steps either side."""
    first = max(index - around, 0)
    steps = step_lengths(points[first : index + around + 2])
    others = np.delete(steps, index - first).max(initial=0)
    return float(steps[index - first] / others) if others else 1.0


def goes_straight_on(points: Points, index: int, within: float = _STRAIGHT_ON) -> bool:
    """Whether the curve runs into and out of the step from point `index` with no corner."""
    return bool((_turns(points[max(index - 1, 0) : index + 3]) < within).all())


def order_doubt(points: Points, lines: Sequence[int]) -> str:
    """A warning if the points (M, 2), which stand on these lines, are plainly not in order."""
    moved = np.r_[True, np.diff(points, axis=0).any(axis=1)]
    points, lines = points[moved], np.asarray(lines)[moved].tolist()
    if len(points) < _LEAST_POINTS:
        return ""
    strays, zigzags = _strays(points), _zigzags(points)
    # A stray point makes up to three sharp turns of its own.
    if len(zigzags) > 3 * len(strays) or (len(zigzags) and _sorted_by(points)):
        axis = _sorted_by(points)
        cause = f"seem to be sorted by {axis}" if axis else "seem shuffled, or to mix two tracks"
        return (
            f"from line {lines[zigzags[0]]} on, the curve zigzags: the points {cause}. "
            "List the points of one curve, in the order of the stroke."
        )
    if strays:
        x, y = points[strays[0]]
        return (
            f"line {lines[strays[0]]}: the curve jumps to ({x:g}, {y:g}) and back, as if a "
            f"tracker had lost the point{_others(strays, lines)}. Delete what does not belong."
        )
    if jumps := _jumps(points) or _second_loop(points):
        return (
            f"line {lines[jumps[0]]}: the curve jumps from the point before, and a straight line "
            f"is drawn between them{_others(jumps, lines)}. If that is not meant, delete "
            "what does not belong, or list the points in the order of the stroke."
        )
    return ""


def _others(found: list[int], lines: Sequence[int]) -> str:
    listed = [str(lines[index]) for index in found[1:6]] + ["…"] * (len(found) > 6)
    return f" (also at line {', '.join(listed)})" if listed else ""


def _turns(points: Points) -> NDArray[np.float64]:
    """The angle (M − 2,) through which the curve turns at each inner point."""
    steps = np.diff(points @ [1, 1j])
    return np.abs(np.angle(steps[1:] * steps[:-1].conj()))


def _sorted_by(points: Points) -> str:
    for axis, steps in zip("xy", np.diff(points, axis=0).T, strict=True):
        if (steps >= 0).all() or (steps <= 0).all():
            return axis
    return ""


def _strays(points: Points) -> list[int]:
    """The first point of each trip far out from the curve and back to it."""
    steps = step_lengths(points)
    usual = np.median(sliding_window_view(np.pad(steps, 5, mode="reflect"), 11), axis=1)
    long = np.flatnonzero((steps > _STRAY * usual) & (steps > _NOTICEABLE * longer_side(points)))
    found: list[int] = []
    returned = -1
    for out, back in pairwise(long):
        if out > returned and back - out <= _LONGEST_STRAY:
            parted = np.linalg.norm(points[back + 1] - points[out])
            leg = min(steps[out], steps[back])
            # The flanks of a true peak steepen step by step.
            flank = min(steps[out - 1], steps[(back + 1) % len(steps)])
            if parted < 0.7 * leg and leg > _STRAY * flank:
                found.append(int(out) + 1)
                returned = int(back)
    return found


def _jumps(points: Points) -> list[int]:
    """The points that a lone long step leads to. The flat of a slot or of a D is none."""
    steps, size = step_lengths(points), longer_side(points)
    closes = np.linalg.norm(points[-1] - points[0]) < 1e-3 * size
    first, last = (1, len(steps) - 1) if closes else (0, len(steps))
    return [
        index + 1
        for index in np.flatnonzero(steps > 2 * _NOTICEABLE * size).tolist()
        if first <= index < last
        and step_ratio(points, index) > _JUMP
        and not _is_tangent(points, index)
    ]


def _is_tangent(points: Points, index: int) -> bool:
    """Whether the curve turns no more at the ends of this step than it does just beyond them."""
    pitch = np.diff(points[max(index - 1, 0) : index + 3, 0])
    if np.allclose(pitch, pitch[0], rtol=0.01, atol=0):  # a graph, which may grow very steep
        return goes_straight_on(points, index)
    before, after = points[max(index - 2, 0) : index + 1], points[index + 1 : index + 4]
    beyond = np.r_[_turns(before), _turns(after), _TANGENT].max()
    return goes_straight_on(points, index, within=min(beyond, _STRAIGHT_ON))


def _second_loop(points: Points) -> list[int]:
    """Where a loop that has closed is followed by another, if there is such a place."""
    same = 1e-9 * longer_side(points)
    at_start, at_end = (np.linalg.norm(points - points[end], axis=1) < same for end in (0, -1))
    seams = np.flatnonzero(at_start[:-1] & at_end[1:]).tolist()
    inner = [index for index in seams if 3 < index < len(points) - 4]
    return [index + 1 for index in inner if not goes_straight_on(points, index)]


def _zigzags(points: Points) -> list[int]:
    """The sharp turns of a curve that darts between its parts. A drawn zigzag has none."""
    steps = step_lengths(points)
    legs = np.maximum(steps[:-1], steps[1:])
    sharp = np.flatnonzero((_turns(points) > _SHARP) & (legs > _NOTICEABLE * longer_side(points)))
    if len(sharp) < 5:
        return []
    # Sorting a loop makes teeth that swell and shrink, where those of a drawn zigzag are alike.
    # A graph, however it swings, is sampled at even steps.
    axis = _sorted_by(points)
    pitch = np.abs(np.diff(points[:, int(axis == "y")]))
    if axis and pitch.max() > 1.5 * pitch.min() and legs[sharp].max() > 1.5 * legs[sharp].min():
        return [int(index) + 1 for index in sharp]
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    distinct = np.unique(points, axis=0)
    nearest = np.ravel(KDTree(distinct).query(points[sharp + 1], k=[2])[0])
    passing = sharp[legs[sharp] > _PASSING * nearest]
    return [int(index) + 1 for index in passing] if len(passing) >= 0.2 * len(points) else []
