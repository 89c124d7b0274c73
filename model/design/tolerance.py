"""What becomes of a design when its pins are not set exactly."""

from dataclasses import dataclass

import numpy as np
import torch

from model.chain.joint_ids import PINS, TIP
from model.chain.kinematics import as_complex, joints, lock_angle
from model.collision.contact import clearance
from model.design.measures import Track, distance_to, fit_stroke, similarity, to_points
from model.design.request import Array, Design, Request
from model.targets import longer_side, resample

_BUILDS = 100
_POSES = 60


@dataclass(frozen=True)
class AsBuilt:
    """The outcome of many builds, each pin off by a uniform draw within the tolerance.

    `error_percent` is the RMS error of the builds that do not lock (None if all do), and
    `jam_share` the share that lock or, unless contact is allowed, touch at the last angle.
    `pin_share` (N,) is each pin's part of the variance of the shape.
    """

    error_percent: float | None
    jam_share: float
    pin_share: Array


def shape_mm(design: Design, request: Request, alpha: Array) -> Array:
    """What is compared with the target, for chains `alpha` (B, N): pins or the tip's path."""
    length, mount = request.bar_length_mm, request.mount
    if design.task == "morph":
        return joints(alpha, design.psi[-1], length, mount)[:, PINS].numpy()
    psi = design.psi[np.linspace(0, len(design.psi) - 1, _POSES).round().astype(int)]
    return joints(alpha[:, None], psi, length, mount)[:, :, TIP].numpy()


def size_mm(design: Design, request: Request) -> float:
    """The longer side of the target's own bounding box, before it was turned into place."""
    return (
        longer_side(request.points)
        * float(design.target_mm.var(0).sum() / request.points.var(0).sum()) ** 0.5
    )


def as_built(design: Design, request: Request) -> AsBuilt:
    """Build the design many times in simulation, and score each build after aligning it."""
    units, last = len(design.alpha), design.psi[-1]
    pin_errors = np.random.default_rng(request.seed).uniform(-1, 1, (_BUILDS, units))
    alpha = (design.alpha + pin_errors * request.tolerance_mm / request.bar_length_mm).clip(
        1e-3, 0.999
    )
    alpha = alpha[lock_angle(alpha).numpy() < last]
    shares = _pin_shares(design, request)
    if not len(alpha):
        return AsBuilt(None, 1.0, shares)
    gaps = clearance(joints(alpha, last, request.bar_length_mm))
    touching = 0 if request.allow_contact else int((gaps <= request.bar_width_mm).sum())
    shapes = shape_mm(design, request, alpha)
    if design.task == "morph":
        aligned = to_points(_aligned(design, request, shapes))
        line, size = resample(design.target_mm, 1000), size_mm(design, request)
        errors = [100 * distance_to(pins, line) / size for pins in aligned]
    else:
        track = Track(request.points, request.closed)
        errors = [fit_stroke(path, track)[0] for path in shapes]
    jammed = _BUILDS - len(alpha) + touching
    return AsBuilt(float(np.sqrt(np.mean(np.square(errors)))), jammed / _BUILDS, shares)


def _aligned(design: Design, request: Request, shapes: Array) -> torch.Tensor:
    """Shapes laid on the ideal one. Only a stroke may be scaled."""
    z, ideal = as_complex(shapes), as_complex(shape_mm(design, request, design.alpha[None]))
    a = similarity(z, ideal)[0]
    return (a if design.task == "write" else a.sgn()) * (z - z.mean(1, True)) + ideal.mean()


def _pin_shares(design: Design, request: Request) -> Array:
    """Each pin's part (N,) of the variance of the shape, if all pins are set equally well."""
    nudged = np.vstack([design.alpha, design.alpha + 1e-6 * np.eye(len(design.alpha))])
    shapes = _aligned(design, request, shape_mm(design, request, nudged))
    variance = (shapes[1:] - shapes[0]).abs().square().sum(1)
    return (variance / variance.sum()).numpy()
