"""Pictures of a simulated bench.

Markers and boards are looked up along each pixel's own ray, so they are exact to a small
fraction of a pixel. Bars and clutter, which nothing measures, are drawn as plain lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from rig.sim.scene import Colour, Pose, Scene, meet
from vision.geometry.board import Board
from vision.images import Image
from vision.joint_ids import by_unit, kinds_of

_INK, _PAPER = 25, 235
_TEXELS_PER_SQUARE = 100
_TEXELS_PER_CELL = 16
_TAG_CELLS = 6
_SUBPIXEL_BITS = 4
_SPARE_NOISE_ROWS = 64
_ANTIALIAS_PX = 0.4


@dataclass(frozen=True)
class Clutter:
    """A stroke with round ends above the chain: a pen, a finger or, with no length, a dot."""

    start_mm: ArrayLike
    end_mm: ArrayLike
    width_mm: float
    colour: Colour


@dataclass(frozen=True)
class _Print:
    """A grey picture on white paper, with its top left corner at the origin of a plane."""

    pattern: NDArray[np.uint8]
    texels_per_mm: float
    margin_mm: float


class Renderer:
    """Draws one scene. Each picture has fresh noise, in a sequence fixed by the scene's seed."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._random = np.random.default_rng(scene.seed)

    def table(self) -> Image:
        """Return the empty table."""
        return self._expose(self._table)

    def board(self, board: Board, pose: Pose | None = None, *, legacy: bool = False) -> Image:
        """Return a board at a pose from `Scene.held` or `Scene.lying`; by default it lies flat."""
        image = self._table.copy()
        pattern = board.picture(_TEXELS_PER_SQUARE, legacy=legacy)
        sheet = _Print(pattern, _TEXELS_PER_SQUARE / board.square_mm, board.square_mm / 2)
        self._paste(image, sheet, pose or self.scene.lying(board.size_mm))
        return self._expose(image)

    def chain(
        self, joints_mm: ArrayLike, bar_width_mm: float = 8.0, clutter: Sequence[Clutter] = ()
    ) -> Image:
        """Return a chain whose joints (3N + 2, 2) are at these places on the table."""
        joints = np.asarray(joints_mm, np.float64)
        image = self._table.copy()
        for a, b, pin, next_a, next_b in zip(*by_unit(joints), strict=True):
            for bar in ([a, pin, next_b], [b, pin, next_a]):
                self._stroke(image, np.array(bar), bar_width_mm, self.scene.bar_colour)
        if self.scene.markers == "dots":
            self._dots(image, joints)
        else:
            for joint, centre in enumerate(joints):
                self._tag(image, joint, centre)
        for thing in clutter:
            ends = np.array([thing.start_mm, thing.end_mm], np.float64)
            self._stroke(image, ends, thing.width_mm, thing.colour)
        return self._expose(image)

    def _px_per_mm(self, at_mm: NDArray[np.float64], pose: Pose | None = None) -> float:
        here, right, up = self.scene.to_px(at_mm + np.array([[0, 0], [1, 0], [0, 1]]), pose)
        return float(np.sqrt(abs(np.linalg.det([right - here, up - here]))))

    def _stroke(
        self, image: Image, points_mm: NDArray[np.float64], width_mm: float, colour: Colour
    ) -> None:
        path = np.round(self.scene.to_px(points_mm, self._plane) * 2**_SUBPIXEL_BITS)
        # OpenCV's smooth lines come out a pixel wider than asked.
        width = round(width_mm * self._px_per_mm(points_mm[0], self._plane)) - 1
        lines = [path.astype(np.int32)]
        width = int(np.clip(width, 1, 1000))
        cv2.polylines(image, lines, False, colour[::-1], width, cv2.LINE_AA, _SUBPIXEL_BITS)

    def _dots(self, image: Image, joints: NDArray[np.float64]) -> None:
        kinds = kinds_of(len(joints))
        for joint, centre_px in enumerate(self.scene.to_px(joints)):
            scale = self._px_per_mm(joints[joint], self._plane)
            box = self._box(centre_px + np.array([[-0.7], [0.7]]) * self.scene.dot_mm * scale)
            x, y = meet(self._rays[box], self._plane) - joints[joint][:, None, None]
            inside_px = (self.scene.dot_mm / 2 - np.hypot(x, y)) * scale
            cover = np.clip(inside_px + 0.5, 0, 1)[..., None]
            colour = np.array(self.scene.dot_colours[kinds[joint]][::-1])
            image[box] = np.round(image[box] * (1 - cover) + colour * cover)

    def _tag(self, image: Image, joint: int, centre_mm: NDArray[np.float64]) -> None:
        side = self.scene.tag_mm
        lying = self.scene.lying((side, side), centre_mm, heading_deg=47.0 * joint)
        lift = self._plane.rotation[:, 2] * self.scene.marker_height_mm
        pattern = _tag_pattern(joint)
        sheet = _Print(pattern, len(pattern) / side, side / _TAG_CELLS)
        self._paste(image, sheet, Pose(lying.rotation, lying.translation_mm + lift))

    def _paste(self, image: Image, sheet: _Print, pose: Pose) -> None:
        size_mm = np.array(sheet.pattern.shape[::-1]) / sheet.texels_per_mm
        spans = [np.linspace(-sheet.margin_mm, side + sheet.margin_mm, 5) for side in size_mm]
        box = self._box(self.scene.to_px(np.stack(np.meshgrid(*spans), -1).reshape(-1, 2), pose))
        if not image[box].size:
            return
        margin = round(sheet.margin_mm * sheet.texels_per_mm)
        grey = np.pad(np.where(sheet.pattern, _PAPER, _INK), margin, constant_values=_PAPER)
        layers = np.dstack([grey, np.ones_like(grey)]).astype(np.float32)
        sigma = _ANTIALIAS_PX * sheet.texels_per_mm / self._px_per_mm(size_mm / 2, pose)
        smooth = cv2.GaussianBlur(layers, (0, 0), sigma, borderType=cv2.BORDER_CONSTANT)
        x, y = meet(self._rays[box], pose) * sheet.texels_per_mm + (margin - 0.5)
        seen = cv2.remap(smooth, x, y, cv2.INTER_LINEAR)
        image[box] = image[box] * (1 - seen[..., 1:]) + (seen[..., :1] + 0.5)

    def _box(self, points_px: NDArray[np.float64]) -> tuple[slice, slice]:
        corners = np.array([points_px.min(0) - 2, points_px.max(0) + 3])
        (left, top), (right, bottom) = np.clip(corners, 0, self.scene.image_size).astype(int)
        return slice(top, bottom), slice(left, right)

    def _expose(self, image: Image) -> Image:
        lit = cv2.multiply(image, self._light, scale=1 / 255)
        if self.scene.blur_px:
            side = 2 * int(np.ceil(1.6 * self.scene.blur_px)) + 1
            lit = cv2.GaussianBlur(lit, (side, side), self.scene.blur_px)
        top = self._random.integers(_SPARE_NOISE_ROWS)
        lit = cv2.add(lit, self._noise[top : top + len(lit)], dtype=cv2.CV_8U)
        if self.scene.jpeg_quality:
            data = cv2.imencode(".jpg", lit, [cv2.IMWRITE_JPEG_QUALITY, self.scene.jpeg_quality])[1]
            return np.asarray(cv2.imdecode(data, cv2.IMREAD_COLOR), np.uint8)
        return np.asarray(lit, np.uint8)

    @cached_property
    def _plane(self) -> Pose:
        return self.scene.plane(self.scene.marker_height_mm)

    @cached_property
    def _rays(self) -> NDArray[np.float32]:
        width, height = self.scene.image_size
        pixels = np.stack(np.meshgrid(np.arange(width), np.arange(height)), -1)
        return self.scene.rays(pixels).astype(np.float32)

    @cached_property
    def _table(self) -> Image:
        # Faint marks, fixed to the table, by which a camera that has moved can be told.
        x, y = meet(self._rays, self.scene.plane())
        stains = 0.03 * np.sin(x / 41 + 2 * np.sin(y / 67)) * np.sin(y / 29 + 2 * np.sin(x / 83))
        rings = y / 2.3 + 3 * np.sin(x / 130 + y / 47) + 5 * np.sin(y / 19)
        grain = self.scene.wood_grain * np.sin(rings)
        red, green, blue = self.scene.table_colour
        # Dark grain is also redder.
        shades = [(blue, 1.3), (green, 1.0), (red, 0.7)]
        channels = [level * (1 + stains + depth * grain) for level, depth in shades]
        return np.clip(np.dstack(channels), 0, 255).astype(np.uint8)

    @cached_property
    def _light(self) -> Image:
        squared = self._rays[..., 0] ** 2 + self._rays[..., 1] ** 2
        falloff = 255 * (1 - self.scene.vignetting * squared / squared.max())
        return np.dstack([falloff * gain for gain in self.scene.light[::-1]]).astype(np.uint8)

    @cached_property
    def _noise(self) -> NDArray[np.int8]:
        width, height = self.scene.image_size
        shape = (height + _SPARE_NOISE_ROWS, width, 3)
        return np.round(self._random.standard_normal(shape, np.float32) * self.scene.noise).astype(
            np.int8
        )


@cache
def _tag_pattern(joint: int) -> NDArray[np.uint8]:
    dictionary = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_250)
    cells = cv2.aruco.generateImageMarker(dictionary, joint, _TAG_CELLS * _TEXELS_PER_CELL)
    return np.asarray(cells, np.uint8)
