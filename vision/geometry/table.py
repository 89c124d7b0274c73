"""The plane in which the markers move, and the map between it and the picture."""

from typing import Self

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import NonNegativeFloat, model_validator

from vision.errors import VisionError
from vision.geometry.board import Board, spans_a_plane
from vision.geometry.board_view import Points, Stored, View
from vision.geometry.lens import Lens


class TablePlane(Stored):
    """Where the table is: its point X lies at R·X + t for the camera, as in OpenCV.

    The table is z = 0 and z points up, so x and y are right-handed seen from above.
    Only the first three fields are needed to use it.
    """

    rotation_rad: tuple[float, float, float]
    """R, as a rotation vector. Straight down is (π, 0, 0)."""
    translation_mm: tuple[float, float, float]
    marker_height_mm: float
    mirrored: bool = False
    """The camera mirrors its pictures, so y is reversed to keep the frame right-handed."""
    rms_px: NonNegativeFloat = 0.0
    """The distance between the corners as seen and as fitted."""
    sd_mm: NonNegativeFloat = 0.0
    """How far lens and table together may distort a shape that fills the picture."""
    board: str = ""
    views: tuple[View, ...] = ()
    """The board lying on the table, from which the pose is solved again for a new lens."""
    backdrop: str = ""
    """A small picture of the bench (base64 JPEG), by which a bumped camera is noticed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.camera_mm[2] <= self.marker_height_mm:
            raise ValueError("the camera must be above the markers")
        if self.views and not _views_fit(self.views, self.board):
            raise ValueError("the views do not belong to the board")
        return self

    @property
    def rotation(self) -> NDArray[np.float64]:
        """R, shape (3, 3)."""
        return np.asarray(cv2.Rodrigues(np.array(self.rotation_rad))[0], np.float64)

    @property
    def camera_mm(self) -> NDArray[np.float64]:
        """(3,), the camera's place over the table: x, y and height."""
        x, y, height = -self.rotation.T @ self.translation_mm
        return np.array([x, -y if self.mirrored else y, height])

    @property
    def tilt_deg(self) -> float:
        """The angle between the camera's axis and straight down."""
        return float(np.degrees(np.arccos(np.clip(-self.rotation[2, 2], -1, 1))))


class Projection:
    """Maps pixels to millimetres in the markers' plane and back. Points have shape (..., 2).

    NaN stays NaN, and a point with no counterpart, such as one above the horizon, becomes NaN.
    """

    def __init__(self, lens: Lens, table: TablePlane) -> None:
        self.lens = lens
        self.table = table
        x, y, z = table.rotation.T
        origin = z * table.marker_height_mm + table.translation_mm
        self._to_rays = np.column_stack([x, -y if table.mirrored else y, origin])
        self._to_plane = np.linalg.inv(self._to_rays)

    def to_mm(self, px: ArrayLike) -> Points:
        """Return where the markers seen at these pixels are."""
        rays = self.lens.to_rays(_rows(px))
        return _transform(self._to_plane, rays).reshape(np.shape(px))

    def to_px(self, mm: ArrayLike) -> Points:
        """Return where markers at these places are seen."""
        return self.lens.to_px(_transform(self._to_rays, _rows(mm))).reshape(np.shape(mm))

    def mm_per_px(self, px: ArrayLike) -> NDArray[np.float64]:
        """Return the side (...,) of a square with the area that each pixel covers."""
        here, right, below = self.to_mm(_rows(px) + np.array([[[0, 0]], [[1, 0]], [[0, 1]]]))
        (a, b), (c, d) = (right - here).T, (below - here).T
        return np.sqrt(np.abs(a * d - b * c)).reshape(np.shape(px)[:-1])


def _views_fit(views: tuple[View, ...], spec: str) -> bool:
    try:
        corners_mm = Board.parse(spec).corners_mm
    except VisionError:
        return False
    ids = set(range(len(corners_mm)))
    return all(ids.issuperset(view.ids) and spans_a_plane(corners_mm[view.ids]) for view in views)


def _rows(points: ArrayLike) -> Points:
    return np.asarray(points, np.float64).reshape(-1, 2)


def _transform(homography: NDArray[np.float64], points: Points) -> Points:
    mapped = points @ homography[:, :2].T + homography[:, 2]
    depth = mapped[:, 2:]
    return mapped[:, :2] / np.where(depth > 0, depth, np.nan)
