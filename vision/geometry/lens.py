"""The lens: from pixels to directions and back, in OpenCV's model.

An ordinary lens has five coefficients of distortion. A wide one has eight, the "rational" model.
"""

from typing import Self, get_args

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import NonNegativeFloat, PositiveInt, model_validator

from vision.geometry.board_view import Points, Stored, View
from vision.images import Size

FOCAL, CENTRE, DISTORTION = slice(0, 2), slice(2, 4), slice(4, None)
"""The parts of `Lens.parameters`."""

_Row = tuple[float, float, float]
_Five = tuple[float, float, float, float, float]
_Eight = tuple[float, float, float, float, float, float, float, float]

# OpenCV's default of five iterations leaves pixels of error in the corners of the picture.
_UNTIL_EXACT = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 200, 1e-8)
_ROUND_TRIP_PX = 0.01
_RADII = np.tan(np.radians(np.linspace(0, 80, 321)))  # of rays, as far off the axis as is of use
_NEWTON_STEPS = 6


def matrix_of(parameters: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the camera matrix (3, 3) in a lens's `parameters`."""
    (fx, fy), (cx, cy) = parameters[FOCAL], parameters[CENTRE]
    return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])


def pixel_grid(size: Size) -> Points:
    """Return places (n, 2) spread evenly over a picture."""
    across = (np.arange(48) + 0.5) / 48
    return np.stack(np.meshgrid(across, across), axis=-1).reshape(-1, 2) * size


class Lens(Stored):
    """A calibrated camera at one picture size. Only the first three fields are needed to use it."""

    image_size: tuple[PositiveInt, PositiveInt]
    """Width and height."""
    camera_matrix: tuple[_Row, _Row, _Row]
    distortion: _Five | _Eight
    """k1, k2, p1, p2, k3; and for a wide lens k4, k5, k6."""
    rms_px: NonNegativeFloat = 0.0
    """The distance between the corners as seen and as fitted."""
    covariance: tuple[tuple[float, ...], ...] = ()
    """Of the `parameters`; empty if the lens is taken as exact."""
    board: str = ""
    views: tuple[View, ...] = ()
    focus: float | None = None
    """The webcam's focus setting during the calibration, if it has one."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if min(self.parameters[FOCAL]) <= 0:
            raise ValueError("the focal lengths in camera_matrix must be positive")
        count = len(self.parameters)
        if self.covariance and [len(row) for row in self.covariance] != [count] * count:
            raise ValueError(f"covariance must have {count} rows of {count} numbers")
        return self

    @classmethod
    def of(cls, image_size: Size, parameters: NDArray[np.float64]) -> "Lens":
        """Build an exact lens from its `parameters`."""
        matrix, distortion = matrix_of(parameters).tolist(), parameters[DISTORTION].tolist()
        return cls(image_size=image_size, camera_matrix=matrix, distortion=distortion)

    @property
    def parameters(self) -> NDArray[np.float64]:
        """(9,) or (12,): fx, fy, cx, cy, and the `distortion`."""
        (fx, _, cx), (_, fy, cy), _ = self.camera_matrix
        return np.array([fx, fy, cx, cy, *self.distortion])

    @property
    def is_wide(self) -> bool:
        """Whether it has the eight coefficients of a wide lens."""
        return len(self.distortion) == len(get_args(_Eight))

    def to_px(self, rays: Points) -> Points:
        """Return the pixels (n, 2) of directions (n, 2), given as x/z and y/z."""
        (fx, _, cx), (_, fy, cy), _ = self.camera_matrix
        p1, p2 = self.distortion[2:4]
        x, y = rays.T
        r2 = x * x + y * y
        gain = self._radial_gain(r2) + 2 * (p1 * y + p2 * x)
        return np.column_stack([fx * (x * gain + p2 * r2) + cx, fy * (y * gain + p1 * r2) + cy])

    def to_rays(self, pixels: Points) -> Points:
        """Invert `to_px`. A pixel that no direction reaches gives NaN."""
        if not len(pixels):
            return np.empty((0, 2))
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)  # merged in OpenCV 5
        found = undistort(
            np.ascontiguousarray(pixels, np.float64).reshape(-1, 1, 2),
            np.array(self.camera_matrix),
            np.array(self.distortion),
            R=None,
            P=None,
            criteria=_UNTIL_EXACT,
        )
        rays = np.asarray(found, np.float64).reshape(-1, 2)
        if (missed := self._misses(rays, pixels) & np.isfinite(pixels).all(axis=1)).any():
            rays[missed] = self._search_rays(pixels[missed])
        return rays

    def unmapped_share(self) -> float:
        """Return the share of the picture that no direction reaches. It lies in the corners."""
        return float(np.isnan(self.to_rays(pixel_grid(self.image_size))).any(axis=1).mean())

    def _radial_gain(self, r2: NDArray[np.float64]) -> NDArray[np.float64]:
        k1, k2, _, _, k3, *wide = self.distortion
        gain = 1 + r2 * (k1 + r2 * (k2 + r2 * k3))
        if not wide:
            return gain
        k4, k5, k6 = wide
        return gain / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))

    def _misses(self, rays: Points, pixels: Points) -> NDArray[np.bool_]:
        return np.asarray(~(np.abs(self.to_px(rays) - pixels).max(axis=1) <= _ROUND_TRIP_PX))

    def _search_rays(self, pixels: Points) -> Points:
        """Invert `to_px` by Newton's method, where strong distortion defeats OpenCV's iteration."""
        bent = (pixels - self.parameters[CENTRE]) / self.parameters[FOCAL]
        bent_radius = np.linalg.norm(bent, axis=1, keepdims=True)
        bent_radii = _RADII * self._radial_gain(_RADII**2)
        # Beyond the radius at which the model folds back on itself, it means nothing.
        rising = np.logical_and.accumulate(np.diff(bent_radii, prepend=-1) > 0)
        radius = np.interp(bent_radius, bent_radii[rising], _RADII[rising], right=np.nan)
        rays = bent * radius / bent_radius
        for _ in range(_NEWTON_STEPS):
            here = self.to_px(rays)
            slopes = [(self.to_px(rays + 1e-6 * step) - here) / 1e-6 for step in np.eye(2)]
            rays += np.linalg.solve(np.stack(slopes, axis=-1), (pixels - here)[..., None])[..., 0]
        folded = np.linalg.norm(rays, axis=1) > _RADII[rising][-1]
        rays[folded | self._misses(rays, pixels)] = np.nan
        return rays
