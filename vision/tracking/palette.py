"""The dots' colours, and how to tell them apart under any light."""

from collections.abc import Iterator
from itertools import permutations
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from vision.geometry.board_view import Stored

_Level = Annotated[int, Field(ge=0, le=255)]
_Rgb = tuple[_Level, _Level, _Level]

DARK_LEVEL = 16.0
"""Added before the logarithm, so that the noise of a black bar does not look like colour."""

CHROMA_AXES = np.array([[-1, -1, 2], [-1, 1, 0]]) / np.sqrt([[6], [2]])
"""Two unit vectors at right angles to grey, in log blue, green and red."""

NO_COLOUR = (
    "The picture has no colour, and dots are told apart by theirs. If the footage is grey, record "
    "it in colour or use ArUco tags. If not, bring the chain into view and light it."
)

_SAME_COLOUR, _SAME_CHROMA = 0.3, 0.04  # of the spread of all colours seen, and in chroma at least
_MAX_COLOURS = 10
# Both are shares of the distance between the two nearest colours.
_SPREAD, _REACH = 0.25, 0.7
# Ink and light turn the sides of the colours' triangle. Confusing two colours turns one by 180°.
_TURN_SD, _LARGEST_TURN = np.radians([25, 60])
_STRETCH_SD = 0.4  # of the logarithm of a side, beside the other two


class Palette(Stored):
    """Red, green and blue (0 to 255) of the dots on the A, B and P joints, and their width."""

    a_rgb: _Rgb = (200, 45, 45)
    b_rgb: _Rgb = (45, 80, 200)
    p_rgb: _Rgb = (45, 165, 70)
    dot_mm: Annotated[float, Field(ge=1, le=100)] = 8.0

    @property
    def chromas(self) -> NDArray[np.float64]:
        """(3, 2), of A, B and P."""
        return chroma(np.array([self.a_rgb, self.b_rgb, self.p_rgb])[:, ::-1])


def chroma(bgr: ArrayLike) -> NDArray[np.float64]:
    """Return colours (..., 3) as points (..., 2), which tinted light shifts but not shade."""
    return np.log(np.asarray(bgr, np.float64) + DARK_LEVEL) @ CHROMA_AXES.T


def separation(chromas: NDArray[np.float64]) -> float:
    """Return the distance between the nearest two of three chromas (3, 2)."""
    return max(float(np.linalg.norm(chromas - chromas[[1, 2, 0]], axis=1).min()), 1e-6)


def classify(
    palette: Palette, seen: NDArray[np.float64], weights: NDArray[np.float64]
) -> NDArray[np.intp]:
    """Return 0, 1 or 2 for each chroma (n, 2) of an A, B or P dot, and −1 for any other."""
    return _nearest_ink(next(_readings(palette, seen, weights), palette.chromas), seen)


def _readings(
    palette: Palette, seen: NDArray[np.float64], weights: NDArray[np.float64]
) -> Iterator[NDArray[np.float64]]:
    """Yield three of the chromas (n, 2) that may be those of A, B and P, the likeliest first.

    Tinted light shifts the triangle of the three colours, and dull ink shrinks it. So any three
    common colours will do whose triangle has about the palette's shape and heading.
    """
    colours = _commonest(seen, weights)
    trios = np.array(list(permutations(range(len(colours)), 3)), np.intp).reshape(-1, 3)
    sides = _sides(colours[trios])
    change = np.log(sides / _sides(palette.chromas))
    alike = (abs(change.imag) < _LARGEST_TURN).all(axis=1)
    trios, change, apart = trios[alike], change[alike], abs(sides[alike]).min(axis=1)
    squared = ((colours[:, None] - seen) ** 2).sum(axis=2)[trios]
    support = np.exp(squared / (-2 * (_SPREAD * apart[:, None, None]) ** 2)) @ weights
    unlike = (change.imag**2).mean(axis=1) / _TURN_SD**2 + change.real.var(axis=1) / _STRETCH_SD**2
    yield from colours[trios[np.argsort(unlike - np.log(support).sum(axis=1))]]


def _is_like(one: Palette, other: Palette) -> bool:
    """Return whether two palettes may be the same inks, in the same order, in another light."""
    change = np.log(_sides(one.chromas) / _sides(other.chromas))
    return bool((abs(change) < _LARGEST_TURN).all())


def _sides(chromas: NDArray[np.float64]) -> NDArray[np.complex128]:
    """Return the sides (..., 3) of triangles (..., 3, 2). None is quite of no length."""
    return np.asarray((chromas - np.roll(chromas, 1, axis=-2)) @ np.array([1, 1j]) + 1e-9)


def _commonest(seen: NDArray[np.float64], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the middles (k, 2) of the clusters among chromas (n, 2), the heaviest first."""
    points = seen @ np.array([1, 1j])
    middle = points @ weights / (weights.sum() + 1e-9)
    spread = np.sqrt(abs(points - middle) ** 2 @ weights / (weights.sum() + 1e-9))
    distance = abs(points[:, None] - points) / max(_SAME_COLOUR * spread, _SAME_CHROMA)
    nearness = np.maximum(1 - distance**2, 0)
    modes: list[NDArray[np.float64]] = []
    while len(modes) < _MAX_COLOURS and weights.any():
        mode = ((nearness @ weights) * (weights > 0)).argmax()
        modes.append(np.average(seen, axis=0, weights=nearness[mode] * weights))
        weights = weights * (distance[mode] > 1.3)
    return np.reshape(modes, (-1, 2))


def _nearest_ink(inks: NDArray[np.float64], seen: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the nearest of three chromas (3, 2) to each that is seen (n, 2), or −1 if far."""
    distance = np.linalg.norm(inks[:, None] - seen, axis=2)
    return np.where(distance.min(axis=0) < _REACH * separation(inks), distance.argmin(axis=0), -1)
