"""The truth about a simulated bench: its camera, table, light and markers.

None of this shares code with `vision`, so that an error there cannot cancel itself here.
Table coordinates are in millimetres, with z up and the origin on the camera's axis.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

Colour = tuple[int, int, int]
"""Red, green and blue, 0 to 255, under white light."""

_Array = NDArray[np.float64]
_LOOKING_DOWN = np.diag([1.0, -1.0, -1.0])


@dataclass(frozen=True)
class Pose:
    """Where a flat thing is: its point X lies at rotation·X + translation for the camera."""

    rotation: _Array
    translation_mm: _Array


@dataclass(frozen=True)
class Scene:
    """The defaults are a good 1080p bench that sees about 1370 × 770 mm."""

    image_size: tuple[int, int] = (1920, 1080)
    focal_per_width: float = 0.76
    distortion: tuple[float, float] = (-0.10, 0.03)
    """k1 and k2."""
    distance_mm: float = 1010.0
    tilt_deg: float = 3.0
    roll_deg: float = 1.0
    table_colour: Colour = (150, 148, 142)
    wood_grain: float = 0.0
    """The grain's contrast; 0.15 is oak."""
    bar_colour: Colour = (52, 52, 56)
    dot_colours: tuple[Colour, Colour, Colour] = ((173, 97, 77), (89, 127, 170), (134, 166, 127))
    """Of A, B and P: pure red, blue and green, as a webcam saw them on paper in bright light."""
    markers: Literal["dots", "aruco"] = "dots"
    marker_height_mm: float = 14.0
    dot_mm: float = 8.0
    tag_mm: float = 18.0
    light: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """Gains of red, green and blue, at most 1."""
    vignetting: float = 0.2
    """The share of the light that is lost in the corners."""
    blur_px: float = 0.6
    noise: float = 2.0
    """Standard deviation, in grey levels."""
    jpeg_quality: int | None = None
    seed: int = 0

    @property
    def camera_matrix(self) -> _Array:
        """(3, 3). The principal point is a little off centre, as in any real camera."""
        width, height = self.image_size
        focal = self.focal_per_width * width
        return np.array([[focal, 0, 0.504 * width], [0, focal, 0.494 * height], [0, 0, 1]])

    def plane(self, height_mm: float = 0.0) -> Pose:
        """Return the pose of the table, or of a plane above it."""
        turn = Rotation.from_euler("xz", [self.tilt_deg, self.roll_deg], degrees=True)
        rotation = turn.as_matrix() @ _LOOKING_DOWN
        return Pose(rotation, np.array([0, 0, self.distance_mm]) + height_mm * rotation[:, 2])

    def to_px(self, points_mm: ArrayLike, pose: Pose | None = None) -> _Array:
        """Return the pixels (..., 2) of points (..., 2) on a plane, by default the markers'."""
        pose = pose or self.plane(self.marker_height_mm)
        seen = np.asarray(points_mm) @ pose.rotation[:, :2].T + pose.translation_mm
        rays = seen[..., :2] / seen[..., 2:]
        bent = rays * self._bending((rays**2).sum(-1, keepdims=True))
        return bent * self.camera_matrix[0, 0] + self.camera_matrix[:2, 2]

    def rays(self, px: ArrayLike) -> _Array:
        """Return the directions (..., 2), as x/z and y/z, in which pixels (..., 2) look."""
        bent = (np.asarray(px) - self.camera_matrix[:2, 2]) / self.camera_matrix[0, 0]
        squared = np.linspace(0, 1.5, 4000)
        bending = self._bending(squared)
        bent_squared = np.maximum.accumulate(squared * bending**2)
        radius_squared = bent[..., 0] ** 2 + bent[..., 1] ** 2
        return bent / np.interp(radius_squared, bent_squared, bending)[..., None]

    @property
    def visible_mm(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top of a rectangle of the markers' plane that is all in view."""
        width, height = self.image_size
        grid = np.stack(np.meshgrid(np.linspace(0, width, 9), np.linspace(0, height, 9)), -1)
        x, y = meet(self.rays(grid), self.plane(self.marker_height_mm))
        left, bottom, right, top = x[:, 0].max(), y[-1].max(), x[:, -1].min(), y[0].min()
        return float(left), float(bottom), float(right), float(top)

    def lying(
        self, size_mm: ArrayLike, centre_mm: ArrayLike = (0, 0), heading_deg: float = 7.0
    ) -> Pose:
        """Return the pose of a board of that size, flat on the table."""
        table = self.plane()
        turn = Rotation.from_euler("z", heading_deg, degrees=True).as_matrix()
        centre = table.rotation[:, :2] @ np.asarray(centre_mm) + table.translation_mm
        return _centred(table.rotation @ turn @ _LOOKING_DOWN, centre, size_mm)

    def held(
        self, size_mm: ArrayLike, centre_px: ArrayLike, distance_mm: float, angles_deg: ArrayLike
    ) -> Pose:
        """Return the pose of a board held up to the camera, turned about its x, y and z."""
        rotation = Rotation.from_euler("xyz", np.asarray(angles_deg), degrees=True).as_matrix()
        return _centred(rotation, np.append(self.rays(centre_px), 1) * distance_mm, size_mm)

    def _bending(self, radius_squared: _Array) -> _Array:
        k1, k2 = self.distortion
        return 1 + radius_squared * (k1 + k2 * radius_squared)


def meet(rays: NDArray[np.floating], pose: Pose) -> NDArray[np.floating]:
    """Return x and y (2, ...) of the points at which rays (..., 2) meet a plane."""
    inverse = np.linalg.inv(np.column_stack([pose.rotation[:, :2], pose.translation_mm]))
    x, y, w = (a * rays[..., 0] + b * rays[..., 1] + c for a, b, c in inverse.tolist())
    return np.stack([x / w, y / w])


def _centred(rotation: _Array, centre_mm: _Array, size_mm: ArrayLike) -> Pose:
    return Pose(rotation, centre_mm - rotation[:, :2] @ np.asarray(size_mm) / 2)
