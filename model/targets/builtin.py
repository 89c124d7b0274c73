"""The targets that have a name: the paper's shapes, a star and the alphabet."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from model.targets.alphabet import LETTERS
from model.targets.curve import Points, resample, step_lengths

# Enough for the polyline to stay within 0.02 % of the smooth curve.
_POINTS = 400
# A letter's turns are spread over this share of its length: the tip cannot follow a hairpin.
_ROUNDING = 0.012
_T = np.linspace(0.0, 1.0, 10 * _POINTS + 1)


def _from_heading(heading: NDArray[np.float64]) -> Points:
    """The curve of unit length that runs in direction `heading` at each of _T."""
    midway = (heading[1:] + heading[:-1]) / 2
    steps = np.column_stack([np.cos(midway), np.sin(midway)]) / len(midway)
    return np.vstack([[0.0, 0.0], np.cumsum(steps, axis=0)])


def _lobes(count: int, swing: float) -> Points:
    """A loop that starts between two lobes, where the gap between a chain's ends shows least."""
    phase = 2 * np.pi * count * _T
    # The second harmonic rounds the lobes, which leaves a chain room to turn inside them.
    return _from_heading(2 * np.pi * _T - swing * (np.sin(phase) + 0.2 * np.sin(2 * phase)))


def _letter(name: str) -> Points:
    # Slow to import, and only letters need them.
    from scipy.interpolate import CubicSpline
    from scipy.ndimage import gaussian_filter1d

    knots = np.array([pair.split(",") for pair in LETTERS[name].split()], dtype=np.float64)
    # Centripetal spacing keeps tight turns round and free of overshoot.
    along = np.concatenate([[0.0], np.cumsum(np.sqrt(step_lengths(knots)))])
    if (knots[0] == knots[-1]).all():
        return CubicSpline(along, knots, bc_type="periodic")(_T * along[-1])
    stroke = resample(CubicSpline(along, knots, bc_type="natural")(_T * along[-1]), len(_T))
    dx, dy = np.gradient(stroke, axis=0).T
    heading = np.unwrap(np.arctan2(dy, dx))
    return _from_heading(gaussian_filter1d(heading, _ROUNDING * len(_T), mode="nearest"))


SHAPES: dict[str, Callable[[], Points]] = {
    # As in the paper, the spiral's curvature grows linearly and the sine's is sinusoidal.
    "spiral": lambda: _from_heading(2 * np.pi * (0.35 * _T + 0.8 * _T**2)),
    "sine": lambda: _from_heading(np.cos(2 * np.pi * _T)),
    "flower": lambda: _lobes(3, 0.9),
    "circle": lambda: _from_heading(2 * np.pi * _T),
    "star": lambda: _lobes(5, 0.9),
}


def builtin_points(name: str) -> Points | None:
    """The points of a shape, named in any case, or of a letter; None for any other name."""
    if name in LETTERS:
        return resample(_letter(name), _POINTS)
    if name.lower() in SHAPES:
        return resample(SHAPES[name.lower()](), _POINTS)
    return None
