"""What can be seen of a drawing's lines, as the renderer resvg draws them.

Each line is drawn thin and unbroken, so that a hairline or a dashed line shows, and a broad one
shows along its middle.
"""

import io
from xml.etree import ElementTree

import cv2
import numpy as np
import resvg_py
from numpy.typing import NDArray
from PIL import Image

from model.targets.curve import Points, arc_lengths, between, longer_side, resample
from model.targets.svg.drawing import Drawing, Shape
from model.targets.svg.geometry import Matrix, as_attribute, shift, transformed

Flags = NDArray[np.bool_]

_SIDE_PX, _LEAST_SIDE_PX = 1000, 300
_MARGIN_PX = 8
# A drawing whose shapes would cover more pixels than this, all told, is drawn smaller.
_WORK_PX = 1e8
_MOST_LINE = 1000  # times the size of the drawing
_MOST_PROBES = 20_000  # along one line
_LEAST_CONTRAST = 3  # of 255
# What is left of a line, or hidden of it, over fewer pixels is only where it meets another.
_CROSSING_PX = 12


class Rendering:
    """A drawing's page, or as much of it as holds shapes, in pixels.

    One that `is_too_busy` would take many seconds to draw.
    """

    def __init__(self, drawing: Drawing, shapes: list[Shape]) -> None:
        self._scene, self._shapes = drawing.scene, shapes
        boxes = np.array([_box(np.vstack(shape.outlines)) for shape in shapes])
        if drawing.page is not None:
            on_page = boxes.clip(*drawing.page)
            boxes = on_page if longer_side(on_page.reshape(-1, 2)) else boxes
        size = longer_side(boxes.reshape(-1, 2)) or 1
        areas = (np.ptp(boxes, axis=1) / size).prod(axis=1)
        work = sum(area * (1 + shape.clips) for area, shape in zip(areas, shapes, strict=True))
        self._side = int(np.clip(np.sqrt(_WORK_PX / (work + 1)), _LEAST_SIDE_PX, _SIDE_PX))
        length = sum(arc_lengths(line)[-1] for shape in shapes for line in shape.outlines)
        self.is_too_busy = bool(self._side == _LEAST_SIDE_PX or length > _MOST_LINE * size)
        self._scale = (self._side - 2 * _MARGIN_PX) / size
        self._corner = boxes.min(axis=(0, 1)) - _MARGIN_PX / self._scale

    def unclipped(self, lines: list[Points]) -> list[list[Points]]:
        """For each line, the parts that its clipping paths, masks and viewports let through."""
        white = {"fill": "none", "stroke": "white", "stroke-opacity": "1", "stroke-width": "2"}
        picture = self._picture(white, broad=set())
        # A line along the edge of a clipping path is still seen, by half.
        shows = cv2.dilate(np.asarray(picture.getchannel("A")), np.ones((3, 3))) > _LEAST_CONTRAST
        return [_parts(line, self._along(line, shows)) for line in lines]

    def seen(self, lines: list[Points], broad: set[Shape]) -> list[Flags]:
        """For each line, at each pixel along it, whether it stands out from its surroundings.

        The `broad` shapes are drawn at their own width.
        """
        picture = self._picture({"stroke-width": "1"}, broad)
        on_white = Image.new("RGB", picture.size, "white")
        on_white.paste(picture, mask=picture)
        contrast = cv2.morphologyEx(np.asarray(on_white), cv2.MORPH_GRADIENT, np.ones((5, 5)))
        stands_out = cv2.inRange(contrast, (0, 0, 0), (_LEAST_CONTRAST,) * 3) == 0
        return [self._along(line, stands_out) for line in lines]

    def _pixels(self, points: Points) -> Points:
        return (points - self._corner) * self._scale

    def _along(self, line: Points, picture: Flags) -> Flags:
        """The picture's values at even steps along a line. Beyond its edges they are false."""
        count = int(np.clip(arc_lengths(line)[-1] * self._scale + 2, 2, _MOST_PROBES))
        probes = self._pixels(resample(line, count))
        inside = ((probes >= 0) & (probes < self._side)).all(axis=1)
        x, y = probes.clip(0, self._side - 1).astype(int).T
        return np.asarray(picture[y, x] & inside)

    def _picture(self, paint: dict[str, str], broad: set[Shape]) -> Image.Image:
        to_pixels = np.diag([self._scale, self._scale, 1]) @ shift(*-self._corner)
        for shape in self._shapes:
            from_pixels = np.linalg.pinv(to_pixels @ shape.to_page).astype(np.float64)
            lines = [_thinned_out(self._pixels(points)) for points in shape.outlines]
            if shape in broad:
                own = {"d": _path_data(lines, from_pixels)}
            else:
                # Given in pixels, a line keeps its width however its shape is scaled. It is left
                # to turn with its shape, whose bounding box may size a clipping path.
                turn = np.eye(3)
                turn[:2, :2] = np.linalg.qr(shape.to_page[:2, :2]).Q
                unscaled = as_attribute(from_pixels @ turn)
                own = {"d": _path_data(lines, turn.T), "transform": unscaled} | paint
            unpainted = {kind: "none" for kind in ("fill", "stroke") if not getattr(shape, kind)}
            shape.stand_in.attrib = unpainted | own
        self._scene.set("transform", as_attribute(to_pixels))
        text = (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{self._side}" height="{self._side}">'
            f"{ElementTree.tostring(self._scene, encoding='unicode')}</svg>"
        )
        png = resvg_py.svg_to_bytes(svg_string=text, skip_system_fonts=True, dpi=96)
        return Image.open(io.BytesIO(png)).convert("RGBA")


def stretches(flags: Flags) -> list[tuple[int, int]]:
    """Where each stretch of true flags starts and stops, less those as short as a crossing."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges.tolist() if stop - start > _CROSSING_PX]


def _parts(line: Points, shows: Flags) -> list[Points]:
    """The stretches of a line that show, given flags at even steps along it."""
    if not shows.any():
        return []
    if not stretches(~shows):
        return [line]
    last = len(shows) - 1
    return [between(line, start / last, (stop - 1) / last) for start, stop in stretches(shows)]


def _box(points: Points) -> Points:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _thinned_out(pixels: Points) -> Points:
    moved = np.r_[True, np.diff(pixels.round(), axis=0).any(axis=1)]
    moved[-1] = True
    return pixels[moved].round(2)


def _path_data(lines: list[Points], matrix: Matrix) -> str:
    lines = [transformed(line, matrix) for line in lines]
    return "".join("M" + " ".join(map(str, line.ravel().tolist())) for line in lines)
