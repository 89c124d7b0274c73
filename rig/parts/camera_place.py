"""Where to put the camera, from the size of the sweep and the lens."""

import math
from dataclasses import dataclass

import numpy as np

from vision.geometry.lens import Lens

_ASSUMED_VIEW_DEG = 70.0  # across the picture, as for a common 1080p webcam
_SPARE = 1.15  # a built chain strays from its design, and the servo's calibration goes further
_LOWEST_MM = 400.0  # nearer than this, a webcam with fixed focus is not sharp
_LEAST_PX = {"dots": 7, "aruco": 18}


@dataclass(frozen=True)
class CameraPlace:
    """Straight above the middle of the sweep."""

    height_mm: float
    """Of the lens, above the table."""
    over_mm: tuple[float, float]
    """From the baseboard's left edge, and from its near edge."""
    marker_px: float
    """How wide a marker looks from there."""
    is_measured: bool
    """Whether the lens is the lab's calibrated one, or an assumed one."""

    @property
    def stand(self) -> str:
        return f"{self.height_mm:.0f} mm above the baseboard, reaching {self.over_mm[1]:.0f} mm in"

    def __str__(self) -> str:
        lens = "the lab's lens" if self.is_measured else f"a lens {_ASSUMED_VIEW_DEG:g}° wide"
        return (
            f"Put the camera {self.height_mm:.0f} mm above the baseboard, {self.over_mm[0]:.0f} mm "
            f"from its left edge and {self.over_mm[1]:.0f} mm from its near edge. It looks "
            "straight down, with its picture's long side from left to right. With "
            f"{lens}, a marker is then {self.marker_px:.0f} px wide."
        )

    def warnings(self, markers: str) -> list[str]:
        """Say so if the markers would be too small to track."""
        if self.marker_px >= _LEAST_PX[markers]:
            return []
        return [
            f"From where the camera sees the whole sweep, a marker is {self.marker_px:.1f} px "
            f"wide, and tracking needs {_LEAST_PX[markers]}. Use a larger --marker-size, a camera "
            "with more pixels, or a smaller chain."
        ]


def place_camera(
    sweep_mm: tuple[float, float],
    over_mm: tuple[float, float],
    marker_mm: float,
    marker_height_mm: float,
    lens: Lens | tuple[int, int],
) -> CameraPlace:
    """Return the lowest place from which a sweep of this width and depth is all in view.

    `lens` is a calibrated one, or else the size of the picture.
    """
    is_measured = isinstance(lens, Lens)
    if not isinstance(lens, Lens):
        width, height = lens
        focal_px = width / 2 / math.tan(math.radians(_ASSUMED_VIEW_DEG / 2))
        lens = Lens.of(lens, np.array([focal_px, focal_px, width / 2, height / 2, 0, 0, 0, 0, 0]))
    sides = np.linspace(-0.5, 0.5, 5)
    grid_mm = np.stack(np.meshgrid(sides, sides), -1).reshape(-1, 2) * sweep_mm * _SPARE

    def is_in_view(distance_mm: float) -> bool:
        pixels = lens.to_px(grid_mm / distance_mm)
        return bool(((pixels >= 0) & (pixels <= lens.image_size)).all())

    # From afar, since a lens's distortion is not known outside its picture.
    distance_mm = 100 * max(sweep_mm)
    while distance_mm > _LOWEST_MM and is_in_view(0.99 * distance_mm):
        distance_mm *= 0.99
    height_mm = 10 * math.ceil((distance_mm + marker_height_mm) / 10)
    marker_px = marker_mm * min(lens.parameters[:2]) / (height_mm - marker_height_mm)
    return CameraPlace(height_mm, over_mm, float(marker_px), is_measured)
