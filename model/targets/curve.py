"""A target curve, and what makes a list of points fit to be one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from model.errors import ModelError
from model.targets.limits import MAX_COORDINATE, MAX_POINTS

Points = NDArray[np.float64]

# Ends nearer than this share of the size are one point, parted by rounding.
_SAME_POINT = 1e-6
# A loop sampled without repeating its first point leaves a gap of one step, give or take.
_GAP_IN_STEPS = 1.5
# With fewer points any gap is about one step, so it says nothing of a loop.
_LEAST_LOOP_POINTS = 20
# Thinner than this share of its length, a curve is a straight line.
_STRAIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class Curve:
    """A polyline of (M, 2) points with y up, in the units it was drawn in.

    Neighbouring points differ. A closed curve repeats its first point at the end.
    """

    points: Points
    closed: bool
    name: str
    warnings: tuple[str, ...] = ()
    """What its file left in doubt."""

    @classmethod
    def from_points(cls, points: ArrayLike, name: str = "target") -> "Curve":
        """Drop repeated points, close a loop, and refuse what is no curve."""
        distinct = _distinct(_checked(points, name), name)
        _refuse_retraced_line(distinct, name)
        if not _is_loop(distinct):
            return cls(distinct, False, name)
        if np.linalg.norm(distinct[-1] - distinct[0]) <= _SAME_POINT * longer_side(distinct):
            distinct = distinct[:-1]
        return cls(np.vstack([distinct, distinct[0]]), True, name)

    @property
    def size(self) -> float:
        """The longer side of the bounding box, of which errors are percentages."""
        return longer_side(self.points)

    @property
    def length(self) -> float:
        return float(arc_lengths(self.points)[-1])

    def part(self, number: int, count: int) -> "Curve":
        """Return one of `count` equally long parts of the curve, numbered from 1."""
        if not 1 <= number <= count:
            raise ModelError(
                f"There is no part {number} of {count}. Give the part's number, from 1, and then "
                "how many parts there are."
            )
        if count == 1:
            return self
        points = between(self.points, (number - 1) / count, number / count)
        return Curve(_distinct(points, self.name), False, self.name, self.warnings)


def step_lengths(points: Points) -> NDArray[np.float64]:
    """The distance (M − 1,) from each point of a polyline (M, 2) to the next."""
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def arc_lengths(points: Points) -> NDArray[np.float64]:
    """The distance (M,) along a polyline (M, 2) to each of its points."""
    return np.concatenate([[0.0], np.cumsum(step_lengths(points))])


def resample(points: Points, count: int) -> Points:
    """`count` points at equal arc length along a polyline (M, 2), both ends included."""
    along = arc_lengths(points)
    return _points_at(np.linspace(0.0, along[-1], count), along, points)


def between(points: Points, start: float, end: float) -> Points:
    """The part of a polyline (M, 2) between two shares of its length."""
    along = arc_lengths(points)
    first, last = start * along[-1], end * along[-1]
    return _points_at(np.r_[first, along[(along > first) & (along < last)], last], along, points)


def longer_side(points: Points) -> float:
    """The longer side of the bounding box of points (M, 2)."""
    return float(np.ptp(points, axis=0).max())


def _points_at(wanted: NDArray[np.float64], along: NDArray[np.float64], points: Points) -> Points:
    """The points at the `wanted` arc lengths of a polyline whose own points are at `along`."""
    return np.column_stack([np.interp(wanted, along, axis) for axis in points.T])


def _checked(points: ArrayLike, name: str) -> Points:
    try:
        array = np.array(points, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 2 or array.shape[1] != 2 or not len(array):
        raise ModelError(f"{name} is not a list of points. Give an x and a y for each point.")
    if len(array) > MAX_POINTS:
        raise ModelError(
            f"{name} has {len(array):,} points, and the limit is {MAX_POINTS:,}. Thin them out."
        )
    wild = ~(np.abs(array) <= MAX_COORDINATE).all(axis=1)
    if wild.any():
        x, y = array[wild.argmax()]
        raise ModelError(
            f"{name}: point {wild.argmax() + 1} is ({x:g}, {y:g}). "
            f"Coordinates must be finite numbers within ±{MAX_COORDINATE:g}: mend or remove it."
        )
    return array


def _distinct(points: Points, name: str) -> Points:
    if longer_side(points) < 1 / MAX_COORDINATE:
        raise ModelError(
            f"{name} is a single point, so it has no shape. Give at least two different points."
        )
    # A step lost in the rounding of the arc length would break every spline through the points.
    along = arc_lengths(points)
    return points[np.diff(along, prepend=-np.inf) > 1e-12 * along[-1]]


def _refuse_retraced_line(points: Points, name: str) -> None:
    centred = points - points.mean(axis=0)
    _, (long, thin), axes = np.linalg.svd(centred, full_matrices=False)
    steps = np.diff(centred @ axes[0])
    if thin <= _STRAIGHT * long and steps.min() < 0 < steps.max():
        raise ModelError(
            f"{name} runs back and forth along one straight line, which no chain can follow. "
            "List the points in the order of the stroke, and check that x and y both vary."
        )


def _is_loop(points: Points) -> bool:
    steps = step_lengths(points)
    gap = np.linalg.norm(points[-1] - points[0])
    one_step = _GAP_IN_STEPS * np.median(steps) if len(points) >= _LEAST_LOOP_POINTS else 0
    return bool(gap <= max(one_step, _SAME_POINT * longer_side(points)))
