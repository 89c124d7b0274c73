"""Measure dots by their outlines, to a fraction of a pixel.

A centroid cannot tell that half of a dot is covered. So the edge is found along rays, each against
its own background, and a circle is fitted to it on the table, where a dot is round whatever the
camera's tilt. Dots that prove whole are then centred by their colour, and last by their brightness.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vision.exposure import CLIPPED_LEVEL
from vision.geometry.board_view import Points
from vision.geometry.table import Projection
from vision.images import Image, sample

_Array = NDArray[np.float64]

_RAYS = 16
_ANGLES = np.arange(_RAYS) * 2 * np.pi / _RAYS
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_STEPS = np.linspace(0.25, 1.65, 8)  # in radii
_PASSES = 3
_SETTLED = 0.03  # of the radius: if no centre moves further, another pass would change nothing
_NOISE_LEVELS = 14.0  # of colour in a dim JPEG; less would trust differences that are noise
_EDGE_WINDOW, _EDGE_SD = 0.3, 0.11  # in radii: a bar's own rim may lie that near
_FAINT_SLOPE = 2.0  # levels a radius
_NEAR_EDGE = np.linspace(0.55, 1.45, 10)  # in radii
# A sum over a whole dot averages noise away, so it can trust fainter differences than an edge.
_WIDE_STEPS, _WIDE_BACKGROUND, _WIDE_NOISE_LEVELS = np.linspace(0.125, 2.125, 9), 4, 4.0
_MOMENT = _WIDE_STEPS**2 * np.exp(-0.5 * (_WIDE_STEPS / 0.8) ** 2)
_LONGEST_SHIFT = 0.4  # in radii
_LUMA = np.array([0.114, 0.587, 0.299], np.float32)


@dataclass(frozen=True)
class Outlines:
    """Circles fitted to n dots."""

    px: Points
    radius_mm: _Array
    roughness_mm: _Array
    """The RMS distance of the edge from the circle."""
    bgr: _Array
    px_per_mm: _Array
    """(n, 2, 2), the steps in the picture for a millimetre along x and along y."""
    mm_per_px: _Array
    clipped: _Array = field(default_factory=lambda: np.zeros(0))
    """The share of the background that is cut off at white."""
    blemish: _Array = field(default_factory=lambda: np.zeros(0))
    """By how many levels the whitest place near the middle is whiter than the rest of the dot."""


def _along_rays(image: Image, px: Points, stretch: _Array, steps: _Array) -> NDArray[np.float32]:
    """Return colours (n, rays, steps, 3) around centres, with `stretch` (n, 2, 2) px a radius."""
    offsets = np.ones((3, _RAYS * len(steps)), np.float32)
    offsets[:2] = (_DIRECTIONS.T[:, :, None] * steps).reshape(2, -1)
    affine = np.concatenate([stretch, px[:, None]], axis=1, dtype=np.float32)
    x, y = np.where(np.isfinite(affine), affine, 0).transpose(2, 0, 1) @ offsets
    return sample(image, x, y).astype(np.float32).reshape(len(px), _RAYS, len(steps), 3)


def measure_outlines(image: Image, projection: Projection, px: Points, dot_mm: float) -> Outlines:
    """Return the circles around one or more rough centres (n, 2)."""
    beside = projection.to_px(projection.to_mm(px)[:, None] + np.eye(2))
    px_per_mm = np.nan_to_num(beside - px[:, None])
    reach = np.full(len(px), dot_mm / 2)
    for number in range(_PASSES):
        colours = _along_rays(image, px, px_per_mm * reach[:, None, None], _STEPS)
        inside = colours[:, :, 0].mean(axis=1)
        edges = _edges(_dotness(colours, inside, 2, _NOISE_LEVELS)) * reach[:, None]
        shift = edges @ _DIRECTIONS * (2 / _RAYS)
        px = px + (shift[:, None] @ px_per_mm)[:, 0]
        radius = edges.mean(axis=1)
        if number and (np.hypot(*shift.T) < _SETTLED * reach).all():
            break
        # Shorter rays would take a blurred dot's rim for background, and shrink it at every pass.
        reach = np.maximum(radius, min(dot_mm / 2, np.sort(radius)[len(px) * 3 // 4]))
    roughness = (edges - shift @ _DIRECTIONS.T).std(axis=1)
    scale = 1 / np.sqrt(np.maximum(np.abs(np.linalg.det(px_per_mm)), 1e-12))
    clipped = (colours[:, :, -1] >= CLIPPED_LEVEL).reshape(len(px), -1).mean(axis=1)
    blue, green, red = colours[:, :, :4].T
    whiteness = np.minimum(np.minimum(blue, green), red)
    blemish = whiteness[:2].max(axis=(0, 1)) - whiteness.min(axis=(0, 1))
    bgr = inside.astype(np.float64)
    return Outlines(px, radius, roughness, bgr, px_per_mm, scale, clipped, blemish)


def balance_centres(image: Image, px: Points, px_per_mm: _Array, radius_mm: float) -> Points:
    """Return the places (n, 2) about which the colour of whole, equal dots balances.

    Dim light and JPEG leave little of a dot's edge in colour, but keep its bulk where it was.
    """
    stretch = px_per_mm * radius_mm
    colours = _along_rays(image, px, stretch, _WIDE_STEPS)
    inside = colours[:, :, :2].mean(axis=(1, 2))
    dotness = _dotness(colours, inside, _WIDE_BACKGROUND, _WIDE_NOISE_LEVELS)
    moment = dotness @ _MOMENT @ _DIRECTIONS * (2 / _RAYS)
    per_radius = -np.gradient(np.median(dotness.mean(axis=1), axis=0), _WIDE_STEPS) @ _MOMENT
    shift = (moment / max(per_radius, 1e-6)).clip(-_LONGEST_SHIFT, _LONGEST_SHIFT)
    return px + (shift[:, None] @ stretch)[:, 0]


def sharpen_centres(
    image: Image, px: Points, px_per_mm: _Array, radius_mm: float, sd_mm: float
) -> Points:
    """Return better centres (n, 2) for equal dots that their colour has placed to `sd_mm`.

    JPEG and webcams keep brightness far sharper than colour. It shows no edge where the
    background is as bright as the dot, so each ray counts by how steep its own edge is.
    """
    stretch = px_per_mm * radius_mm
    luma = _along_rays(image, px, stretch, _NEAR_EDGE).reshape(-1, 3) @ _LUMA
    slope = np.diff(luma.reshape(len(px), _RAYS, -1)) / float(_NEAR_EDGE[1] - _NEAR_EDGE[0])
    # With the steps first, sums along a ray run over whole arrays, which is several times faster.
    squared = np.ascontiguousarray(slope.transpose(2, 0, 1)) ** 2 + 1e-6
    radii = (_NEAR_EDGE[1:] + _NEAR_EDGE[:-1]).astype(np.float32)[:, None, None] / 2
    shift, radius = np.zeros((len(px), 2)), 1.0
    for _ in range(2):
        expected = (radius + shift @ _DIRECTIONS.T).astype(np.float32)
        window = np.exp(-0.5 * ((radii - expected) / _EDGE_WINDOW) ** 2) + 1e-6
        energy = squared * window
        edges = (energy * radii).sum(axis=0) / energy.sum(axis=0)
        steepness = energy.sum(axis=0) / window.sum(axis=0)
        weights = 1 / (_EDGE_SD**2 + _FAINT_SLOPE**2 / steepness)
        radius = float(np.average(edges - shift @ _DIRECTIONS.T, weights=weights))
        pull = _DIRECTIONS.T * weights[:, None]
        normal = pull @ _DIRECTIONS + np.eye(2) * (radius_mm / sd_mm) ** 2
        shift = np.linalg.solve(normal, pull @ (edges - radius)[..., None])[..., 0]
    return px + (shift[:, None] @ stretch)[:, 0]


def _dotness(
    colours: NDArray[np.float32], inside: NDArray[np.float32], outer: int, noise_levels: float
) -> NDArray[np.float32]:
    """Return (n, rays, steps), 1 on the dot and 0 on the `outer` last steps around it.

    Fisher's discriminant gives each dot the mix of channels in which its own surroundings
    (bar, table, shadow) differ least from each other and most from the dot.
    """
    # A lens blurs light (levels to the power 2.2) and JPEG blurs levels: 1.5 lies between.
    unit = inside.mean(axis=1, keepdims=True) + 1
    inside = inside * np.sqrt(inside / unit)
    colours = colours * np.sqrt(colours) * unit[:, None, None] ** -0.5
    around = colours[:, :, -outer:].reshape(len(colours), -1, 3) - inside[:, None]
    # A neighbouring dot of the same colour is no background.
    unlike = np.einsum("nsc,nsc->ns", around, around)
    weights = (unlike >= 0.2 * unlike.mean(axis=1, keepdims=True)).astype(np.float32)[:, None]
    weights /= weights.sum(axis=2, keepdims=True)
    mean = weights @ around
    centred = around - mean
    scatter = (centred.transpose(0, 2, 1) * weights) @ centred
    mix = np.linalg.solve(scatter + noise_levels**2 * np.eye(3), mean.transpose(0, 2, 1))
    mix = (mix / np.maximum(mean @ mix, 1e-9)).astype(np.float32)
    level = colours.reshape(len(colours), -1, 3) @ mix - inside[:, None] @ mix
    return 1 - level.reshape(colours.shape[:3])


def _edges(dotness: NDArray[np.float32]) -> _Array:
    """Return (n, rays), in radii: where each ray has fallen halfway to its own background."""
    falling = np.ascontiguousarray(dotness.transpose(2, 0, 1))
    for before, after in pairwise(falling):
        np.minimum(before, after, out=after)
    half = (1 + falling[-1].clip(-0.3, 0.5)) / 2
    drop = np.maximum(falling[:-1] - falling[1:], 1e-6)
    steps_inside = ((falling[:-1] - half) / drop).clip(0, 1).sum(axis=0)
    return np.asarray(_STEPS[0] + (_STEPS[1] - _STEPS[0]) * steps_inside, np.float64)
