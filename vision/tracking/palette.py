"""The dots' colours, and how to tell them apart under any light."""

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

# Daylight to a filament lamp shifts every chroma by about this, with no white balance.
_WARMTH = CHROMA_AXES @ np.log([0.55, 0.8, 1.0])
_WARMTHS = np.linspace(-1.5, 1.5, 9)
_SATURATIONS = np.array([0.5, 0.75, 1.0])
# Both are shares of the distance between the two nearest colours.
_SPREAD, _REACH = 0.25, 0.7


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
    """Return 0, 1 or 2 for each chroma (n, 2) of an A, B or P dot, and −1 for any other.

    The light is taken to be the one under which all three colours are best represented.
    The table is not asked, since wood under white light looks like paper under warm light.
    """
    faded = _SATURATIONS[:, None, None] * palette.chromas
    expected = (faded + _WARMTHS[:, None, None, None] * _WARMTH).reshape(-1, 3, 2)
    squared = sum((expected[..., axis, None] - seen[:, axis]) ** 2 for axis in (0, 1))
    apart = separation(palette.chromas)
    support = np.exp(squared / (-2 * (_SPREAD * apart) ** 2)) @ weights
    best = np.asarray(squared)[support.prod(axis=1).argmax()]
    return np.where(best.min(axis=0) < (_REACH * apart) ** 2, best.argmin(axis=0), -1)
