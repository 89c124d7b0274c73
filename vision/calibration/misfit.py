"""How one view of the board fits a lens, with the board at its best pose."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.geometry.board import Board
from vision.geometry.board_view import View
from vision.geometry.lens import DISTORTION, FOCAL, matrix_of

_Array = NDArray[np.float64]

_POSE = 6  # the first columns of OpenCV's slopes; those of the lens follow


@dataclass(frozen=True)
class Misfit:
    """The residuals (2n,) of n corners, and their slopes by each of the lens's parameters.

    Both are what is left once the pose has taken up all that it can.
    """

    residuals_px: _Array
    slopes: _Array
    by_zoom: _Array
    """(2n,), the slopes by the focal length, as a share of itself."""
    distance_mm: float
    """From the camera to the middle of the corners."""

    @classmethod
    def of(cls, parameters: _Array, view: View, board: Board) -> "Misfit":
        """Fit the board's pose in a view, for a lens with these `Lens.parameters`."""
        matrix, distortion, pixels = matrix_of(parameters), parameters[DISTORTION], view.pixels
        points = np.column_stack([board.corners_mm[view.ids], np.zeros(len(pixels))])
        # OpenCV's own start undistorts the corners, which fails for a wide lens half fitted.
        _, rotation, place = cv2.solvePnP(points, pixels, matrix, None)
        _, rotation, place = cv2.solvePnP(points, pixels, matrix, distortion, rotation, place, True)
        fitted, slopes = cv2.projectPoints(points, rotation, place, matrix, distortion)
        by_pose = np.linalg.qr(np.asarray(slopes[:, :_POSE], np.float64))[0]
        residuals, by_lens = (
            values - by_pose @ (by_pose.T @ values)
            for values in (np.ravel(fitted) - pixels.ravel(), slopes[:, _POSE:])
        )
        middle = cv2.Rodrigues(rotation)[0] @ points.mean(axis=0) + np.ravel(place)
        by_zoom = by_lens[:, FOCAL] @ parameters[FOCAL]
        return cls(residuals, by_lens, by_zoom, float(np.linalg.norm(middle)))

    @property
    def distances_px(self) -> _Array:
        """(n,), from each corner as seen to the same as fitted."""
        return np.asarray(np.hypot(*self.residuals_px.reshape(-1, 2).T))

    @property
    def rms_px(self) -> float:
        """The root mean square of `distances_px`."""
        return float(np.sqrt(np.mean(self.distances_px**2)))

    def after(self, change: _Array) -> "Misfit":
        """Return the misfit after a small change of the lens's parameters."""
        return replace(self, residuals_px=self.residuals_px + self.slopes @ change)

    def weighted(self, noise_px: float, zoom_sd: float = 0.0) -> "Misfit":
        """Return it in standard deviations, if this view's focal length may be off by `zoom_sd`.

        That is a share of the focal length. The residuals that it would explain count for less.
        """
        size = float(np.linalg.norm(self.by_zoom)) or 1.0
        along = self.by_zoom / size
        excused = 1 - noise_px / np.hypot(noise_px, zoom_sd * size)
        residuals, slopes, by_zoom = (
            (values - excused * np.multiply.outer(along, along @ values)) / noise_px
            for values in (self.residuals_px, self.slopes, self.by_zoom)
        )
        return Misfit(residuals, slopes, by_zoom, self.distance_mm)
