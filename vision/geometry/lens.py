"""The lens: from pixels to directions and back, in OpenCV's model with five coefficients."""

from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import NonNegativeFloat, PositiveInt, model_validator

from vision.geometry.board_view import Points, Stored, View
from vision.images import Size

_Row = tuple[float, float, float]

# OpenCV's default of five iterations leaves pixels of error in the corners of the picture.
_UNTIL_EXACT = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 200, 1e-8)
_ROUND_TRIP_PX = 0.01


class Lens(Stored):
    """A calibrated camera at one picture size. Only the first three fields are needed to use it."""

    image_size: tuple[PositiveInt, PositiveInt]
    """Width and height."""
    camera_matrix: tuple[_Row, _Row, _Row]
    distortion: tuple[float, float, float, float, float]
    """k1, k2, p1, p2, k3."""
    rms_px: NonNegativeFloat = 0.0
    """The distance between the corners as seen and as fitted."""
    covariance: tuple[tuple[float, ...], ...] = ()
    """Of the nine `parameters`; empty if the lens is taken as exact."""
    board: str = ""
    views: tuple[View, ...] = ()
    focus: float | None = None
    """The webcam's focus setting during the calibration, if it has one."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if min(self.parameters[:2]) <= 0:
            raise ValueError("the focal lengths in camera_matrix must be positive")
        if self.covariance and [len(row) for row in self.covariance] != [9] * 9:
            raise ValueError("covariance must have 9 rows of 9 numbers")
        return self

    @classmethod
    def of(cls, image_size: Size, parameters: NDArray[np.float64]) -> "Lens":
        """Build an exact lens from its nine `parameters`."""
        fx, fy, cx, cy, *distortion = parameters.tolist()
        matrix = (fx, 0.0, cx), (0.0, fy, cy), (0.0, 0.0, 1.0)
        return cls(image_size=image_size, camera_matrix=matrix, distortion=tuple(distortion))

    @property
    def parameters(self) -> NDArray[np.float64]:
        """(9,): fx, fy, cx, cy, k1, k2, p1, p2, k3."""
        (fx, _, cx), (_, fy, cy), _ = self.camera_matrix
        return np.array([fx, fy, cx, cy, *self.distortion])

    def to_px(self, rays: Points) -> Points:
        """Return the pixels (n, 2) of directions (n, 2), given as x/z and y/z."""
        (fx, _, cx), (_, fy, cy), _ = self.camera_matrix
        k1, k2, p1, p2, k3 = self.distortion
        x, y = rays.T
        r2 = x * x + y * y
        gain = 1 + r2 * (k1 + r2 * (k2 + r2 * k3)) + 2 * (p1 * y + p2 * x)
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
        rays[np.abs(self.to_px(rays) - pixels).max(axis=1) > _ROUND_TRIP_PX] = np.nan
        return rays
