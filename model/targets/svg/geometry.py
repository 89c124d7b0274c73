"""The lengths, outlines and transforms of SVG elements, as the SVG 2 specification gives them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import svgelements
from numpy.typing import NDArray

from model.targets.curve import Points
from model.targets.limits import MAX_POINTS

Matrix = NDArray[np.float64]
"""An affine map, 3 × 3."""

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PIXELS = {"": 1, "px": 1, "pt": 96 / 72, "pc": 16, "in": 96, "mm": 96 / 25.4, "cm": 96 / 2.54}
_EMS = {"em": 1, "rem": 1, "ex": 0.5, "ch": 0.5}
_SIDES = {"left": "0%", "top": "0%", "center": "50%", "right": "100%", "bottom": "100%"}


@dataclass(frozen=True)
class Viewport:
    """What relative lengths are relative to."""

    width: float
    height: float
    font_size: float = 16

    def length(self, text: str | None, whole: float, default: float = 0) -> float:
        """A length in user units. A percentage is one of `whole`."""
        match = re.fullmatch(rf"\s*({_NUMBER})\s*([a-z%]*)\s*", (text or "").lower())
        units = _PIXELS | {unit: ems * self.font_size for unit, ems in _EMS.items()}
        units["%"] = whole / 100
        return float(match[1]) * units[match[2]] if match and match[2] in units else default

    def pair(self, element: Element, x: str, y: str, default: float = 0) -> tuple[float, float]:
        """Two attributes of an element: a length across, and a length down."""
        across, down = element.get(x), element.get(y)
        return self.length(across, self.width, default), self.length(down, self.height, default)


def is_absolute(length: str) -> bool:
    match = re.fullmatch(rf"\s*{_NUMBER}\s*([a-z]*)\s*", length.lower())
    return match is not None and match[1] in _PIXELS


def numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(_NUMBER, text)]


def view_box(element: Element) -> list[float]:
    """Left, top, width and height; or nothing."""
    box = numbers(element.get("viewBox", ""))
    return box if len(box) == 4 and min(box[2:]) > 0 else []


def fitted(element: Element, x: float, y: float, width: float, height: float) -> Matrix:
    """The map that puts the contents of an <svg> or a <symbol> into this rectangle."""
    if not (box := view_box(element)):
        return shift(x, y)
    aspect = " ".join(element.get("preserveAspectRatio", "").split()) or None
    return _matrix(svgelements.Viewbox.viewbox_transform(x, y, width, height, *box, aspect))


def own_transform(element: Element, viewport: Viewport, contents: list[Points]) -> Matrix:
    """An element's `transform`, about its `transform-origin`. `contents` are its outlines."""
    if "transform" not in element.attrib:
        return np.eye(3)
    corner, size = np.zeros(2), np.array([viewport.width, viewport.height])
    if contents and element.get("transform-box", "view-box") != "view-box":
        points = np.vstack(contents)
        corner, size = points.min(axis=0), np.ptp(points, axis=0)
    across, down = [*element.get("transform-origin", "0 0").split(), "center"][:2]
    if across in ("top", "bottom") or down in ("left", "right"):
        across, down = down, across
    x = corner[0] + viewport.length(_SIDES.get(across, across), size[0])
    y = corner[1] + viewport.length(_SIDES.get(down, down), size[1])
    return shift(x, y) @ _matrix(element.attrib["transform"], *size) @ shift(-x, -y)


def shift(x: float, y: float) -> Matrix:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], dtype=np.float64)


def transformed(points: Points, matrix: Matrix) -> Points:
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def as_attribute(matrix: Matrix) -> str:
    return f"matrix({' '.join(map(str, matrix[:2].T.ravel().tolist()))})"


def outlines(shape: Element, viewport: Viewport, points_per_curve: int) -> list[Points]:
    """A shape's line, parted wherever the pen is lifted and put down somewhere else."""
    runs: list[list[svgelements.PathSegment]] = []
    for segment in _segments(shape, viewport):
        if isinstance(segment, svgelements.Move) or _is_dot(segment):
            continue
        if not runs or runs[-1][-1].end != segment.start:
            runs.append([])
        runs[-1].append(segment)
    return [_sampled(run, points_per_curve) for run in runs]


class _Path(svgelements.Path):
    """svgelements mirrors the control point of any curve, where S may mirror only that of a cubic
    curve, and T only that of a quadratic one."""

    def smooth_cubic(self, *points: Any, **options: Any) -> None:
        self.cubic(self._mirrored(svgelements.CubicBezier), *points, **options)

    def smooth_quad(self, *points: Any, **options: Any) -> None:
        self.quad(self._mirrored(svgelements.QuadraticBezier), *points, **options)

    def _mirrored(self, kind: type) -> Any:
        return self.smooth_point if isinstance(self[-1], kind) else self.current_point


def _matrix(text: str, width: float = 0, height: float = 0) -> Matrix:
    m = svgelements.Matrix(text, ppi=96, width=width, height=height)
    return np.array([[m.a, m.c, m.e], [m.b, m.d, m.f], [0, 0, 1]], dtype=np.float64)


def _segments(shape: Element, viewport: Viewport) -> Iterable[svgelements.PathSegment]:
    """svgelements draws each basic shape, once its lengths are resolved."""
    lengths = partial(viewport.pair, shape)
    if shape.tag == "path":
        return _Path(shape.get("d", ""))
    if shape.tag == "line":
        return svgelements.SimpleLine(*lengths("x1", "y1"), *lengths("x2", "y2")).segments()
    if shape.tag in ("polyline", "polygon"):
        values = numbers(shape.get("points", ""))
        kind = svgelements.Polygon if shape.tag == "polygon" else svgelements.Polyline
        return kind(*zip(values[::2], values[1::2], strict=False)).segments()
    rx, ry = lengths("rx", "ry", -1)
    rx, ry = max(rx if rx >= 0 else ry, 0), max(ry if ry >= 0 else rx, 0)  # one stands for both
    if shape.tag == "rect":
        size = lengths("width", "height")
        rectangle = svgelements.Rect(*lengths("x", "y"), *size, rx, ry)
        return rectangle.segments() if min(size) > 0 else ()
    if shape.tag == "circle":
        diagonal = math.hypot(viewport.width, viewport.height) / math.sqrt(2)
        rx = ry = viewport.length(shape.get("r"), diagonal)
    return svgelements.Ellipse(*lengths("cx", "cy"), rx, ry).segments() if min(rx, ry) > 0 else ()


def _is_straight(segment: svgelements.PathSegment) -> bool:
    flat_arc = isinstance(segment, svgelements.Arc) and not segment.sweep
    return flat_arc or isinstance(segment, svgelements.Linear)


def _is_dot(segment: svgelements.PathSegment) -> bool:
    return _is_straight(segment) and segment.start == segment.end


def _sampled(run: list[svgelements.PathSegment], points_per_curve: int) -> Points:
    count = np.clip(MAX_POINTS // len(run) - 1, 1, points_per_curve)
    steps = np.linspace(0, 1, count + 1)[1:]
    parts = [[tuple(one.end)] if _is_straight(one) else one.npoint(steps) for one in run]
    return np.vstack([[tuple(run[0].start)], *parts]).astype(np.float64)
