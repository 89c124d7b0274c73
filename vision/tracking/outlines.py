"""Sample dots along rays, and find where their ink ends and where their edges are sharp."""

import numpy as np
from numpy.typing import NDArray

from vision.geometry.board_view import Points
from vision.geometry.table import Projection
from vision.images import Image, sample
from vision.joint_ids import KINDS

_Array = NDArray[np.float64]

_RAYS = 16
_ANGLES = np.arange(_RAYS) * 2 * np.pi / _RAYS
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_TO_YCC = np.array([[0.114, 0.587, 0.299], [0.5, -0.331, -0.169], [-0.081, -0.419, 0.5]], "f").T
_EDGE_WINDOW, _EDGE_SD = 0.45, 0.14  # in radii: a bar's own rim may lie that near
_FAINT_SLOPE = 0.7  # levels a radius
_NEAR_EDGE = np.linspace(0.4, 1.2, 7)  # in radii: further out lie the edges of caps and bars
_OUTWARD = np.linspace(0.2, 2.2, 21)  # in radii
_ACROSS = np.array([0.2, 0.7, 1.2, 1.7])  # in radii
_ROUNDER = 1.5  # times the agreement where the dot is now
_RING = np.linspace(0.55, 1.25, 8)  # in radii
_TRIALS = np.concatenate(
    [[[0, 0]], 0.2 * _DIRECTIONS[::2], 0.4 * _DIRECTIONS, 0.6 * _DIRECTIONS]
)  # in radii
_COLOUR_FADES, _COLOUR_FADES_SD = 1.08, 0.18  # where the ink ends, in the radii of its colour


def _px_per_mm(projection: Projection, px: Points) -> _Array:
    """Return the steps (n, 2, 2) in the picture for a millimetre along x and along y."""
    beside = projection.to_px(projection.to_mm(px)[:, None] + np.eye(2))
    return np.asarray(np.nan_to_num(beside - px[:, None]))


def _along_rays(image: Image, px: Points, stretch: _Array, steps: _Array) -> Image:
    """Return colours (n, rays, steps, 3) around centres, with `stretch` (n, 2, 2) px a radius."""
    offsets = np.ones((3, _RAYS * len(steps)), np.float32)
    offsets[:2] = (_DIRECTIONS.T[:, :, None] * steps).reshape(2, -1)
    affine = np.concatenate([stretch, px[:, None]], axis=1, dtype=np.float32)
    x, y = np.where(np.isfinite(affine), affine, 0).transpose(2, 0, 1) @ offsets
    return sample(image, x, y).reshape(len(px), _RAYS, len(steps), 3)


def _ink_radius(image: Image, px: Points, stretch: _Array, kinds: NDArray[np.intp]) -> float:
    """Return how far the ink of a chain's dots reaches, in the radii of `stretch`.

    A and B dots have the same rims and surroundings, so they differ only as far as the ink goes.
    Colour fades before the edge, which is the steepest step in brightness near there.
    """
    a, b, pin = (
        _along_rays(image, px[kinds == kind], stretch[kinds == kind], _OUTWARD).mean(axis=(0, 1))
        for kind in KINDS
    )
    difference = (a - b) @ _TO_YCC[:, 1:]
    peak = int(np.linalg.norm(difference[_OUTWARD < 1], axis=1).argmax())
    ink = np.minimum.accumulate(difference[peak:] @ difference[peak])
    coloured = float(np.interp(-ink[0] / 2, -ink, _OUTWARD[peak:]))
    between = (_OUTWARD[1:] + _OUTWARD[:-1]) / 2
    near = np.exp(-0.5 * ((between / coloured - _COLOUR_FADES) / _COLOUR_FADES_SD) ** 2)
    weights = ((abs(np.diff(np.array([a, b, pin]) @ _TO_YCC[:, 0])) + 1) * near) ** 4
    return float((weights @ between / weights.sum(axis=1)).min())  # a cap's edge lies further out


def _roundness(image: Image, px: Points, stretch: _Array) -> _Array:
    """Return how far the rays around places (n, 2) agree: from 0.25 for noise to 1 for a disc."""
    colours = _along_rays(image, px, stretch, _ACROSS).astype(np.float32)
    change = (colours[:, :, 1:] - colours[:, :, :-1]).reshape(len(px), _RAYS, -1)
    unit = change / (np.sqrt(np.einsum("nrf,nrf->nr", change, change))[..., None] + 1)
    return np.linalg.norm(unit.mean(axis=1), axis=1).astype(float)


def _roundest_centres(image: Image, px: Points, stretch: _Array) -> Points:
    """Return the places near these (n, 2) about which the rays agree best on an edge in brightness.

    Steep slopes count little more than gentle ones, so a faint edge all round beats a strong arc.
    """
    trials = px[:, None] + _TRIALS @ stretch
    colours = _along_rays(image, trials.reshape(-1, 2), stretch.repeat(len(_TRIALS), 0), _RING)
    slope = np.diff((colours.reshape(-1, 3) @ _TO_YCC[:, 0]).reshape(colours.shape[:3]))
    agreed = ((slope / np.sqrt(abs(slope) + 1)).mean(axis=1) ** 2).sum(axis=1).reshape(len(px), -1)
    is_better = agreed.max(axis=1) > _ROUNDER * agreed[:, 0]
    return np.asarray(trials[np.arange(len(px)), agreed.argmax(axis=1) * is_better])


def sharpen_centres(
    image: Image, px: Points, px_per_mm: _Array, radius_mm: float, sd_mm: float | _Array
) -> Points:
    """Return better centres (n, 2) for equal dots that their colour has placed to `sd_mm`.

    JPEG and webcams keep brightness far sharper than colour. It shows no edge where the
    background is as bright as the dot, so each ray counts by how steep its own edge is.
    """
    stretch = px_per_mm * radius_mm
    luma = _along_rays(image, px, stretch, _NEAR_EDGE).reshape(-1, 3) @ _TO_YCC[:, 0]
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
        normal = pull @ _DIRECTIONS + np.multiply.outer((radius_mm / sd_mm) ** 2, np.eye(2))
        shift = np.linalg.solve(normal, pull @ (edges - radius)[..., None])[..., 0]
    return px + (shift[:, None] @ stretch)[:, 0]
