"""Solids as a shaded line drawing. It needs no display and no graphics driver."""

import io
from dataclasses import dataclass

import numpy as np
from matplotlib.font_manager import FontProperties, findfont
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from scipy.spatial.transform import Rotation

from experiments.planning.layout import Array

Colour = tuple[float, float, float]

_SIZE_PX = (720, 440)
_FINE = 2  # drawn this much larger, then shrunk, which smooths the lines
_BORDER = 0.07
_LIGHT = np.array([-0.35, 0.55, 0.76])
_CREASE = np.cos(np.radians(25))
_STEP_PX = 3.0  # a jump in depth that is drawn as an edge
_DEPTH_STEPS = 64  # to a pixel
_COLOURS = 48


@dataclass(frozen=True)
class Body:
    """A solid's triangles (n, 3, 3) in their place, and its colour from 0 to 1."""

    triangles: Array
    colour: Colour


@dataclass(frozen=True)
class Label:
    """Words at the end of a line from a point. `offset_px` is to the right and up."""

    text: str
    at: tuple[float, float, float]
    offset_px: tuple[float, float]


def render_png(
    bodies: list[Body], labels: list[Label], azimuth_deg: float, elevation_deg: float
) -> bytes:
    """Draw the bodies to fill the picture. From azimuth 0, +x is to the right and +y away."""
    size = _FINE * np.array(_SIZE_PX)
    view = Rotation.from_euler("zx", (-azimuth_deg, elevation_deg - 90), degrees=True).as_matrix()
    triangles = np.concatenate([body.triangles for body in bodies]) @ view.T
    low, high = triangles.min((0, 1)), triangles.max((0, 1))
    scale = ((1 - 2 * _BORDER) * size / (high - low)[:2]).min()

    def on_screen(points: Array) -> Array:
        """x to the right, y down, and depth away from the eye, all in pixels."""
        middle = np.append((low + high)[:2] / 2, high[2])
        return (points - middle) * scale * (1, -1, -1) + np.append(size / 2, 1)

    owners = np.repeat(np.arange(len(bodies)), [len(body.triangles) for body in bodies])
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30
    facing = normals[:, 2] > 1e-3
    owners, normals = owners[facing], normals[facing]
    face, depth = _nearest_faces(on_screen(triangles[facing]), *size)

    shades = np.array([body.colour for body in bodies])[owners]
    shades *= 0.62 + 0.38 * (normals @ _LIGHT).clip(0)[:, None]
    pixels = np.vstack([255 * shades, [255] * 3]).astype(np.uint8)[face]
    pixels[_edges(face, depth, owners, normals)] = 35
    picture = Image.fromarray(pixels)
    for label in labels:
        _write(picture, label, on_screen(view @ label.at)[:2])
    content = io.BytesIO()
    small = picture.reduce(_FINE).quantize(_COLOURS, Image.Quantize.FASTOCTREE)
    small.save(content, "PNG")
    return content.getvalue()


def _nearest_faces(triangles: Array, width: int, height: int) -> tuple[NDArray[np.int64], Array]:
    """Return for each pixel the index of the nearest triangle, or −1, and its depth."""
    triangles = np.take_along_axis(triangles, triangles[..., 1].argsort(1)[..., None], 1)
    face, row = _whole_numbers(triangles[:, 0, 1], triangles[:, 2, 1])
    top, middle, bottom = triangles[face].transpose(1, 0, 2)

    def crossing(start: Array, end: Array) -> Array:
        return start + (end - start) * ((row - start[:, 1]) / (end - start)[:, 1])[:, None]

    above = (row < middle[:, 1])[:, None]
    one = crossing(top, bottom)
    other = crossing(np.where(above, top, middle), np.where(above, middle, bottom))
    span, column = _whole_numbers(*np.sort([one[:, 0], other[:, 0]], 0))
    slope = (other - one)[:, 2] / np.where(one[:, 0] == other[:, 0], 1, (other - one)[:, 0])
    depth = one[span, 2] + (column - one[span, 0]) * slope[span]

    # Depth and index share one integer, so that a single minimum finds both.
    nothing = np.iinfo(np.int64).max
    nearest = np.full((height, width), nothing)
    codes = (depth * _DEPTH_STEPS).astype(np.int64) << 32 | face[span]
    np.minimum.at(nearest.ravel(), row[span] * width + column, codes)
    return np.where(nearest == nothing, -1, nearest & 0xFFFFFFFF), (nearest >> 32) / _DEPTH_STEPS


def _whole_numbers(starts: Array, ends: Array) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return every whole number from each start up to its end, after the index of that range."""
    first = np.ceil(starts).astype(np.int64)
    counts = np.ceil(ends).astype(np.int64) - first
    index = np.repeat(np.arange(len(first)), counts)
    return index, np.arange(len(index)) + (first - counts.cumsum() + counts)[index]


def _edges(
    face: NDArray[np.int64], depth: Array, owners: NDArray[np.int64], normals: Array
) -> NDArray[np.bool_]:
    """Return the pixels at which a part ends, or its surface folds or steps."""
    owners, normals = np.append(owners, -1), np.vstack([normals, [0, 0, 1]])
    edges = np.zeros(face.shape, bool)
    for down, right in ((1, 0), (0, 1)):
        rows, columns = np.nonzero(face[down:, right:] != face[: -down or None, : -right or None])
        here, there = (rows, columns), (rows + down, columns + right)
        one, other = face[here], face[there]
        leaning = np.minimum(normals[one, 2], normals[other, 2])
        drawn = (
            (owners[one] != owners[other])
            | ((normals[one] * normals[other]).sum(1) < _CREASE)
            | (abs(depth[here] - depth[there]) > _STEP_PX / leaning)
        )
        edges[rows[drawn], columns[drawn]] = edges[there[0][drawn], there[1][drawn]] = True
    return edges


def _write(picture: Image.Image, label: Label, at: Array) -> None:
    pen = ImageDraw.Draw(picture)
    font = ImageFont.truetype(findfont(FontProperties(family="DejaVu Sans")), 14 * _FINE)
    half = np.array([font.getlength(label.text) / 2 + 4 * _FINE, 10 * _FINE])
    middle = np.clip(at + _FINE * np.multiply(label.offset_px, (1, -1)), half, picture.size - half)
    pen.line([tuple(at), tuple(middle)], fill="black", width=_FINE)
    pen.rectangle([*(middle - half), *(middle + half)], fill="white")
    pen.text(tuple(middle), label.text, fill="black", font=font, anchor="mm")
