"""Centre dots to a fraction of a pixel, by comparing each with the others of its colour.

Nothing is assumed of a dot but that it is round on the table. Its ink, a rim of paper, the lens's
blur and the camera's sharpening all make one radial profile, which is learnt from the chain itself.

A dot is sampled along rays. A shift changes only the first harmonic of the samples around it, so
the higher harmonics show what else changes them: bars, table, shadows and noise. Generalised least
squares with that covariance finds the shift from whichever radii and channels are least disturbed.
That is brightness inside a rim, and mostly colour without one.

The samples of one ray are a vector of F numbers: blue, green and red at each step.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.exposure import CLIPPED_LEVEL
from vision.geometry.board_view import Points
from vision.images import Image
from vision.joint_ids import KINDS, P
from vision.tracking.outlines import _ANGLES, _DIRECTIONS, _RAYS, _TO_YCC, _along_rays

_Array = NDArray[np.float64]
_Samples = NDArray[np.floating]  # single precision, for speed

_STEPS = np.array([0.3, 0.45, 0.6, 0.75, 0.9, 1.05, 1.2, 1.4, 1.7, 2.1])  # in radii
_INK_STEPS, _INNER_STEPS = 3, 4  # how many of them are clear of the edge's blur, and inside it
_INK, _INNER = slice(3 * _INK_STEPS), slice(3 * _INNER_STEPS)
_NOISE_LEVELS = (1.3, 3.0, 3.0)  # the least that is assumed, of Y, Cb and Cr
_OWN_EDGE = 0.85  # how far a ray's edge is taken as it is seen, rather than as it is on average
_ROUGH_PASSES = 4
_LONGEST_SHIFT, _NEAR, _SETTLED = 0.3, 0.1, 0.02  # in radii, in one pass
_COLOUR_OFFSET_SD = 0.05  # in radii
_DARKEST = 40.0  # added to a dot's level, so that a dark one's noise is not taken for shade

# A lens blurs light (levels to the power 2.2) and JPEG blurs levels: this lies between.
_GAMMA = 1.7
_LINEAR = np.arange(256, dtype=np.float32) ** _GAMMA
_FROM_YCC = np.linalg.inv(_TO_YCC)
_EACH_STEP = np.eye(len(_STEPS))
_NOISE = np.kron(_EACH_STEP, _FROM_YCC.T @ np.diag(np.square(_NOISE_LEVELS)) @ _FROM_YCC)
_COLOUR_ONLY = np.kron(_EACH_STEP, _TO_YCC[:, 1:] @ _FROM_YCC[1:]).astype(np.float32)
_SLOPES = np.asarray(np.gradient(_EACH_STEP, _STEPS, axis=0)).T
_DERIVATIVE = np.kron(_SLOPES, np.eye(3)).astype(np.float32)
_AROUND = np.full(_RAYS, 1 / _RAYS, np.float32)


def _higher_harmonics() -> _Samples:
    """Return the basis (harmonics, rays). The lowest count most, being most like a shift."""
    orders = np.arange(2.0, _RAYS // 2)[:, None]
    weights = 1 / orders / np.sqrt((orders**-2).sum() * _RAYS)
    waves = [np.cos(orders * _ANGLES) * weights, np.sin(orders * _ANGLES) * weights]
    return np.concatenate(waves, dtype=np.float32)


_HARMONICS = _higher_harmonics()


@dataclass(frozen=True)
class Discs:
    """How n dots compare with the chain's dots of their colour. Lengths are in radii."""

    px: Points
    roughness: _Array
    """The RMS distance of the edge from a circle."""
    noise: _Array
    """The standard deviation of the edge along one ray, for a usual dot of this kind."""
    edge: _Array
    """How steep the edge is, where 1 is usual."""
    growth: _Array
    """How far the edge lies outside the usual one."""
    blemish: _Array
    """How uneven the ink is, where about 1 is usual."""
    bgr: _Array
    """(n, 3), of the ink."""
    mottle: _Array
    """The RMS distance, in levels, of the ink's samples from `bgr`."""
    glint: _Array
    """By how many levels the whitest place near the middle is whiter than the rest of the ink."""
    clipped: _Array
    """The share of the background that is cut off at white."""


def rough_centres(
    image: Image, px: Points, stretch: _Array, kinds: NDArray[np.intp], in_chain: NDArray[np.bool_]
) -> Points:
    """Move centres (n, 2) until most are near their dots'. The arguments are `fit_discs`'s."""
    for _ in range(_ROUGH_PASSES):
        rays = _Rays.of(_along_rays(image, px, stretch, _STEPS), kinds, in_chain)
        shift = rays.rough_shift().clip(-_LONGEST_SHIFT, _LONGEST_SHIFT)
        px = px + (shift[:, None] @ stretch)[:, 0]
        if (abs(shift[in_chain]) > _NEAR).mean() < 0.03:
            break
    return px


def fit_discs(
    image: Image,
    px: Points,
    stretch: _Array,
    kinds: NDArray[np.intp],
    in_chain: NDArray[np.bool_],
    passes: int = 1,
) -> Discs:
    """Measure the dots at rough centres (n, 2), with `stretch` (n, 2, 2) pixels a radius.

    Those that are `in_chain` show what each of the three `kinds` looks like.
    """
    along_rows = np.linalg.pinv(stretch[in_chain].mean(axis=0))[0]
    along_rows /= np.hypot(*along_rows)
    for _ in range(passes):
        colours = _along_rays(image, px, stretch, _STEPS)
        rays = _Rays.of(colours, kinds, in_chain)
        shift, roughness = rays.shift(in_chain & (kinds == P), along_rows)
        px = px + (shift.clip(-_LONGEST_SHIFT, _LONGEST_SHIFT)[:, None] @ stretch)[:, 0]
        if abs(shift[in_chain]).max() < _SETTLED:
            break
    return Discs(px, roughness, *rays.likeness(), *_ink_of(colours))


def _ink_of(colours: Image) -> tuple[_Array, _Array, _Array, _Array]:
    """Return bgr, mottle, glint and clipped, as `Discs` holds them."""
    ring = colours[:, :, 1].astype(np.float64)
    bgr = _AROUND @ ring
    mottle = np.sqrt(((ring - bgr[:, None]) ** 2).sum(axis=(1, 2)) / _RAYS)
    blue, green, red = colours[:, :, :_INK_STEPS].T
    whiteness = np.minimum(np.minimum(blue, green), red).astype(np.float64)
    glint = whiteness.max(axis=(0, 1)) - np.sort(whiteness[-1], axis=0)[_RAYS // 4]
    return bgr, mottle, glint, (colours[:, :, -2] >= CLIPPED_LEVEL).mean(axis=(1, 2))


@dataclass(frozen=True)
class _Rays:
    """The samples of n dots, as if each were lit like the others of its kind."""

    uneven: _Samples
    """(n, rays, F), each ray less its dot's profile."""
    own: _Samples
    """(n, F), each dot's profile."""
    usual: _Samples
    """(n, F), the profile of its kind."""
    covariance: _Array
    """(F, F), of a ray."""
    precision: _Samples
    """Its inverse."""

    @classmethod
    def of(cls, colours: Image, kinds: NDArray[np.intp], in_chain: NDArray[np.bool_]) -> "_Rays":
        members = (kinds == np.array(KINDS)[:, None]) & in_chain
        averaging = (members / members.sum(axis=1, keepdims=True)).astype(np.float32)
        linear = np.reshape(
            cv2.LUT(colours.reshape(len(kinds), -1), _LINEAR), (len(kinds), _RAYS, -1)
        )
        own = _AROUND @ linear
        level = own[:, _INK].mean(axis=1) + _DARKEST**_GAMMA
        usual_level = averaging @ level
        levels_per_unit = usual_level.mean() ** (1 / _GAMMA - 1) / _GAMMA
        gain = (levels_per_unit * usual_level[kinds] / level)[:, None]
        uneven, own = (linear - own[:, None]) * gain[:, None], own * gain
        covariance = _covariance(_HARMONICS @ uneven[in_chain])
        precision = np.linalg.inv(covariance).astype(np.float32)
        return cls(uneven, own, (averaging @ own)[kinds], covariance, precision)

    def rough_shift(self) -> _Array:
        """Return the step (n, 2) toward each centre, in radii, by the usual edge of its kind."""
        inward = (self.uneven @ self._edge_reader()[..., None])[..., 0]
        return np.asarray(inward @ _DIRECTIONS * (-2 / _RAYS))

    def shift(self, pins: NDArray[np.bool_], along_rows: _Array) -> tuple[_Array, _Array]:
        """Return the last Gauss–Newton step (n, 2), and the roughness (n,) that it leaves.

        Each ray now counts by how steep its own edge is. Many cameras put colour a fraction of a
        pixel beside brightness, along the picture's rows. The `pins` show how far, since bars
        surround them evenly.
        """
        # A Wiener filter keeps of each ray what its background explains, and drops the noise.
        denoising = np.eye(len(_NOISE)) - self.precision @ _NOISE
        own_slope = (_OWN_EDGE * denoising @ _DERIVATIVE).astype(np.float32)
        mean_slope = self.usual @ _DERIVATIVE + (self.own - self.usual) @ own_slope
        slope = _times(self.uneven, own_slope) + mean_slope[:, None]
        weighted = _times(slope, self.precision)
        information, pull = _dot(weighted, slope) + 1e-6, _dot(weighted, self.uneven)
        inverse = np.linalg.inv((_DIRECTIONS.T * information[:, None]) @ _DIRECTIONS)

        def solved(pulls: _Samples) -> _Array:
            return np.asarray(-inverse @ (pulls @ _DIRECTIONS)[..., None])[..., 0]

        shift = solved(pull)
        misfit = pull + information * (shift @ _DIRECTIONS.T)
        roughness = np.sqrt((misfit**2 / information).sum(axis=1) / information.sum(axis=1))

        pins = pins & (roughness <= 2 * np.sort(roughness[pins])[(pins.sum() - 1) // 2])
        by_offset = _times(slope, _COLOUR_ONLY) * (_DIRECTIONS @ along_rows).astype("f")[:, None]
        coupling = _dot(weighted, by_offset)
        per_offset = solved(coupling)
        weighted, moved = _times(by_offset[pins], self.precision), (coupling @ _DIRECTIONS)[pins]
        gradient = np.vdot(weighted, self.uneven[pins]) + np.vdot(moved, shift[pins])
        curvature = np.vdot(weighted, by_offset[pins]) + np.vdot(moved, per_offset[pins])
        return shift - per_offset * gradient / (curvature + _COLOUR_OFFSET_SD**-2), roughness

    def likeness(self) -> tuple[_Array, _Array, _Array, _Array]:
        """Return noise, edge, growth and blemish, as `Discs` holds them."""
        reader = self._edge_reader().astype(np.float64)
        noise = np.sqrt((reader @ self.covariance * reader).sum(axis=1))
        edge = (reader * (self.own @ _DERIVATIVE)).sum(axis=1)
        growth = (reader * (self.usual - self.own)).sum(axis=1)
        inner = self.uneven[..., _INNER]
        whitened = inner @ np.linalg.inv(self.covariance[_INNER, _INNER]).astype(np.float32)
        return noise, edge, growth, np.sqrt(_dot(whitened, inner).mean(axis=1) / inner.shape[2])

    def _edge_reader(self) -> _Samples:
        """Return the weights (n, F) that tell from a ray how far inward its edge has moved."""
        slope = self.usual @ _DERIVATIVE
        weighted = slope @ self.precision
        return np.asarray(weighted / ((weighted * slope).sum(axis=1, keepdims=True) + 1e-9))


def _covariance(harmonics: _Samples) -> _Array:
    """Return a ray's covariance (F, F). A dot with a finger on it counts for little."""
    uneven = np.einsum("nhf,nhf->n", harmonics[..., _INNER], harmonics[..., _INNER]) + 1
    trust = np.minimum(1, 2 * np.sort(uneven)[len(uneven) // 2] / uneven)
    rows = (harmonics * trust[:, None, None]).reshape(-1, harmonics.shape[2]).astype(np.float64)
    return np.asarray(rows.T @ rows / len(harmonics) + _NOISE)


def _times(rays: _Samples, matrix: _Samples) -> _Samples:
    """Return `rays @ matrix` as one product, which is quicker than one for each dot."""
    return (rays.reshape(-1, len(matrix)) @ matrix).reshape(rays.shape)


def _dot(one: _Samples, other: _Samples) -> _Samples:
    """Return the scalar products (n, rays) of the rays' samples (n, rays, F)."""
    return np.asarray(np.einsum("nrf,nrf->nr", one, other))
