"""Photographs of a board with known truth, drawn with OpenCV alone and none of the product."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from tests.oracle import rigid_rms

SQUARE_MM = 25
PX_PER_MM = 4
MARGIN_MM = 12
MARKER_HEIGHT_MM = 14


def sheet(squares=(10, 7), legacy=False, dictionary=cv2.aruco.DICT_5X5_100):
    """The printed board with its white margin."""
    board = cv2.aruco.CharucoBoard(
        squares, SQUARE_MM, 18, cv2.aruco.getPredefinedDictionary(dictionary)
    )
    board.setLegacyPattern(legacy)
    fine = board.generateImage([350 * n for n in squares])
    size = [PX_PER_MM * SQUARE_MM * n for n in squares]
    pattern = cv2.resize(fine, size, interpolation=cv2.INTER_AREA)
    return np.pad(pattern, MARGIN_MM * PX_PER_MM, constant_values=255)


@dataclass(frozen=True)
class Studio:
    """A camera over a wooden table. A pose takes a centred sheet (y down) to the camera."""

    size: tuple = (1280, 720)
    focal_px: float = 930.0
    distortion: tuple = (-0.12, 0.06, 0.0008, -0.0005, 0.0)
    tilt_deg: float = 5.0
    distance_mm: float = 1000.0
    light: tuple = (0.9, 0.9, 0.9)
    blur_px: float = 0.7
    noise: float = 2.0
    quality: int = 90
    grain: float = 0.08

    @property
    def matrix(self):
        (w, h), f = self.size, self.focal_px
        return np.array([[f, 0, w / 2 - 7], [0, f, h / 2 + 5], [0, 0, 1]])

    def on_table(self, x_mm=0.0, y_mm=0.0, heading_deg=7.0):
        table = Rotation.from_rotvec(np.array([0.8, 0.6, 0]) * self.tilt_deg, degrees=True)
        place = table.apply([x_mm, y_mm, 0]) + np.array([0, 0, self.distance_mm])
        return table * Rotation.from_euler("z", heading_deg, degrees=True), place

    def waved(self, seed=0):
        """Fifteen poses over the whole picture, each tilted by 15° to 35°."""
        rng = np.random.default_rng(seed)
        for u in (0.14, 0.32, 0.5, 0.68, 0.86):
            for v in (0.2, 0.5, 0.8):
                ray = self._rays[int(v * self.size[1]), int(u * self.size[0])]
                angles = rng.uniform([0, 15, -20], [360, 35, 20])
                turn = Rotation.from_euler("ZXZ", angles - [0, 0, angles[0]], degrees=True)
                yield turn, ray * rng.uniform(0.55, 0.7) * self.focal_px / self.size[0] * 1370

    def pixels(self, points_mm, pose):
        turn, place = pose
        points = np.ascontiguousarray(points_mm, float)
        lens = self.matrix, np.array(self.distortion)
        return cv2.projectPoints(points, turn.as_rotvec(), place, *lens)[0].reshape(-1, 2)

    def photo(self, paper=None, pose=None, seed=0):
        rng = np.random.default_rng(seed)
        scene = self._table.copy()
        if paper is not None:
            pose = pose or self.on_table()
            texel_px = self.focal_px / pose[1][2] / PX_PER_MM
            ink = cv2.GaussianBlur(0.08 + paper / np.float32(280), (0, 0), 0.4 / texel_px)
            where = self._on_plane(pose) * PX_PER_MM + (np.float32(paper.shape[::-1]) - 1) / 2
            cv2.remap(ink, where, None, cv2.INTER_LINEAR, scene, cv2.BORDER_TRANSPARENT)
        falloff = np.linspace(0.7, 1, self.size[0], dtype=np.float32)
        grey = 255 * (cv2.GaussianBlur(scene, (0, 0), self.blur_px) * falloff) ** (1 / 2.2)
        noise = self.noise * rng.standard_normal(grey.shape, np.float32)
        image = cv2.merge([cv2.convertScaleAbs(grey * gain + noise) for gain in self.light])
        data = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, self.quality])[1]
        return cv2.imdecode(data, cv2.IMREAD_COLOR)

    def error_mm(self, projection):
        """RMS over the middle 80 % of the picture, after a rigid fit that allows no mirror."""
        grid = np.mgrid[-1500:1500:50, -1500:1500:50].reshape(2, -1).T
        points = np.column_stack([grid * [1, -1], np.full(len(grid), -MARKER_HEIGHT_MM)])
        turn, place = pose = self.on_table(heading_deg=0)
        pixels = self.pixels(points, pose)
        seen = turn.apply(points) + place
        in_view = (np.abs(seen[:, :2]) < seen[:, 2:] * self._rays[0, 0, :2] * -1).all(axis=1)
        used = in_view & (np.abs(pixels / self.size - 0.5) < 0.4).all(axis=1)
        return rigid_rms(projection.to_mm(pixels[used]), grid[used])

    def _on_plane(self, pose):
        homography = np.linalg.inv(np.column_stack([pose[0].as_matrix()[:, :2], pose[1]]))
        return cv2.perspectiveTransform(np.ascontiguousarray(self._rays[..., :2]), homography)

    @cached_property
    def _rays(self):
        pixels = np.float32(np.indices(self.size).T).reshape(-1, 1, 2)
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
        lens = self.matrix, np.array(self.distortion)
        rays = undistort(pixels, *lens, R=None, P=None, criteria=(3, 40, 1e-3))
        return cv2.convertPointsToHomogeneous(rays).reshape(*self.size[::-1], 3)

    @cached_property
    def _table(self):
        fibres = np.random.default_rng(1).standard_normal((400, 120)).astype(np.float32)
        where = self._on_plane(self.on_table(heading_deg=0)) / np.float32([25, 6]) + np.float32(60)
        wood = cv2.remap(fibres, where, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP)
        return np.clip(0.35 * (1 + self.grain * wood), 0, 1)


HARD = Studio(
    distortion=(-0.32, 0.11, 0.001, -0.001, 0.0),
    tilt_deg=20,
    light=(0.22, 0.33, 0.45),
    noise=3.0,
    quality=75,
)
"""720p, strong barrel distortion, 20° of tilt, dim warm light, JPEG 75."""
