"""Dots measured one by one, each against its own background."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vision.exposure import CLIPPED_LEVEL
from vision.geometry.board_view import Points
from vision.geometry.table import Projection
from vision.images import Image
from vision.tracking.outlines import _DIRECTIONS, _RAYS, _along_rays, _px_per_mm

_Array = NDArray[np.float64]

_STEPS = np.linspace(0.25, 1.65, 8)  # in radii
_PASSES = 3
_SETTLED = 0.03  # of the radius: if no centre moves further, another pass would change nothing
_NOISE_LEVELS = 14.0  # of colour in a dim JPEG; less would trust differences that are noise
# A sum over a whole dot averages noise away, so it can trust fainter differences than an edge.
_WIDE_STEPS, _WIDE_BACKGROUND, _WIDE_NOISE_LEVELS = np.linspace(0.125, 2.125, 9), 4, 4.0
_MOMENT = _WIDE_STEPS**2 * np.exp(-0.5 * (_WIDE_STEPS / 0.8) ** 2)
_LONGEST_SHIFT = 0.4  # in radii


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


def measure_outlines(image: Image, projection: Projection, px: Points, dot_mm: float) -> Outlines:
    """Return the circles around one or more rough centres (n, 2)."""
    px_per_mm = _px_per_mm(projection, px)
    reach = np.full(len(px), dot_mm / 2)
    for number in range(_PASSES):
        colours = _along_rays(image, px, px_per_mm * reach[:, None, None], _STEPS).astype(
            np.float32
        )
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
    colours = _along_rays(image, px, stretch, _WIDE_STEPS).astype(np.float32)
    inside = colours[:, :, :2].mean(axis=(1, 2))
    dotness = _dotness(colours, inside, _WIDE_BACKGROUND, _WIDE_NOISE_LEVELS)
    moment = dotness @ _MOMENT @ _DIRECTIONS * (2 / _RAYS)
    per_radius = -np.gradient(np.median(dotness.mean(axis=1), axis=0), _WIDE_STEPS) @ _MOMENT
    shift = (moment / max(per_radius, 1e-6)).clip(-_LONGEST_SHIFT, _LONGEST_SHIFT)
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
