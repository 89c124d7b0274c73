"""What a design does when it is built: exactly, and with the errors that building brings."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from model.chain.joint_ids import PINS, TIP
from model.chain.kinematics import Values, as_tensor, joints, lock_angle
from model.chain.measuring import aligned, moved, rigid_motion
from model.collision import gaps, margins
from model.collision.contact import clearance
from model.design.checks import fits_table, last_pins_mm, size_mm
from model.design.measures import TargetTrack, fit_stroke, lay_on_target
from model.design.request import Array, Design, KitDesign, KitModel, KitRequest, Request
from model.loaded import Material, Motion, filled_path, follow
from model.loaded.history import path_from_rest

FRICTION_SCATTER, CLEARANCE_SCATTER = 0.15, 0.2
"""Standard deviations from chain to chain, as shares of the kit's own figures."""
SPARE_TRAVEL = math.radians(1)
"""How far a chain must be able to go past each end of its sweep, before anything touches."""

# An RMS over n builds is uncertain by about 1 / √(2n): 7 % and 14 %. Loaded ones take far longer.
_IDEAL_BUILDS, _LOADED_BUILDS = 100, 24
_STROKE_POSES = 60


@dataclass(frozen=True)
class UnderLoad:
    """What becomes of a design that took no account of the loads."""

    error_percent: float
    poses_mm: Array
    """The joints (K, 3N + 2, 2) at each angle of the sweep."""
    target_mm: Array
    """The target, laid on the result."""
    peak_torque_n_m: float
    collides: bool


def ideal_builds(design: Design, request: Request) -> tuple[float | None, float]:
    """Build an ideal chain many times, with each pin off by a uniform draw within its bound.

    Returns the RMS error in percent of the builds that do not lock (None if all do), and the share
    that lock or, unless contact is allowed, touch at the last angle.
    """
    draws = np.random.default_rng(request.seed).uniform(-1, 1, (_IDEAL_BUILDS, len(design.alpha)))
    alpha = (design.alpha + draws * request.pin_bound_mm / request.bar_length_mm).clip(1e-3, 0.999)
    alpha = alpha[lock_angle(alpha).numpy() < design.psi[-1]]
    if not len(alpha):
        return None, 1.0
    listed = np.linspace(0, len(design.psi) - 1, _STROKE_POSES).round().astype(int)
    psi = design.psi[listed if design.task == "write" else [-1]]
    poses_mm = joints(alpha[:, None], psi, request.bar_length_mm, request.mount)
    is_clear = (clearance(poses_mm[:, -1]) > request.bar_width_mm) | request.allow_contact
    errors = _errors(design, request, poses_mm.numpy(), last_pins_mm(design, request))[0]
    # A build is laid on the target afresh, and so can seem better than a poor design itself.
    expected = max(_rms(errors) or 0, design.error_percent)
    return expected, (_IDEAL_BUILDS - int(is_clear.sum())) / _IDEAL_BUILDS


def under_load(design: Design, request: Request, kit: KitModel) -> UnderLoad | None:
    """Build an ideal design exactly from `kit`. Returns None if the loaded chain would lock."""
    chain = request.bar_length_mm, kit.material, request.mount
    motion = _motion(tuple(design.alpha), tuple(design.psi), *chain)
    if motion.torque_n_m.isnan().any():
        return None
    poses_mm = motion.joints[-len(design.psi) :].numpy()
    (error,), target_mm = _errors(design, request, poses_mm[None], last_pins_mm(design, request))
    swept = motion.psi >= design.psi[-1]  # rest may lie beyond the sweep's end
    collides = bool(gaps(motion.joints[swept], kit.sizes).least_mm.min() <= 0)
    return UnderLoad(error, poses_mm, target_mm, float(motion.torque_n_m[swept].max()), collides)


def try_out(design: Design, run_up: float, request: KitRequest) -> KitDesign | None:
    """Return a design for a kit with all its figures, or None if it is not buildable.

    The exact chain is driven together with `scattered_builds` of it.
    """
    alpha, material = scattered_builds(design.alpha, request, _LOADED_BUILDS)
    past_end = np.append(design.psi, design.psi[-1] - SPARE_TRAVEL)
    path = _path(design.alpha, past_end, run_up)
    motion = follow(alpha, path, request.bar_length_mm, material, request.mount)
    path_mm, beyond_mm = motion.joints[:, :-1], motion.joints[0, -1]
    torque_n_m = motion.torque_n_m[:, :-1]
    finished = torque_n_m.isfinite().all(1)
    least_gap_mm = gaps(path_mm, request.kit.sizes).least_mm.amin(1)
    is_buildable = (
        finished[0]
        and least_gap_mm[0] >= margins.DESIGNED_MM + request.margin_mm
        and torque_n_m[0].max() <= request.kit.torque_n_m
        and fits_table(path_mm[0].numpy(), request)
        and _has_spare_travel(design.alpha, design.psi[0] + run_up, beyond_mm, request)
    )
    if not is_buildable:
        return None

    poses_mm = path_mm[finished, -len(design.psi) :].numpy()
    (error, *errors), target_mm = _errors(design, request, poses_mm, poses_mm[0, -1, PINS])
    jams = ~finished | (least_gap_mm <= 0)
    return KitDesign(
        design.task,
        design.alpha,
        design.psi,
        target_mm,
        error,
        run_up=run_up,
        poses_mm=poses_mm[0],
        peak_torque_n_m=float(torque_n_m[0].max()),
        least_gap_mm=float(least_gap_mm[0]),
        expected_error_percent=_rms(errors),
        jam_share=int(jams.sum()) / _LOADED_BUILDS,
    )


def scattered_builds(alpha: Array, request: KitRequest, count: int) -> tuple[Array, Material]:
    """Return α (1 + count, N) and the materials of the exact chain, and then of `count` builds.

    A build's pins, friction and clearance are off by normal draws. These come in opposite pairs,
    and are scaled to have exactly the stated scatter.
    """
    draws = np.random.default_rng(request.seed).normal(size=(count // 2, len(alpha) + 2))
    draws /= np.sqrt(np.mean(draws**2, 0))
    friction, clearance, *pins = np.vstack([np.zeros(len(alpha) + 2), draws, -draws]).T
    material = request.kit.material

    def scattered(value: Values, share: Array) -> Tensor:
        return as_tensor(value) * as_tensor(1 + share).clamp(min=0.1)

    built = alpha + np.transpose(pins) * request.pin_sd_mm / request.bar_length_mm
    return built.clip(0.05, 0.95), replace(
        material,
        friction=scattered(material.friction, FRICTION_SCATTER * friction),
        clearance_mm=scattered(material.clearance_mm, CLEARANCE_SCATTER * clearance),
    )


def _path(alpha: Values, psi: Values, run_up: float) -> Tensor:
    """Return the path from rest that ends in the angles `psi`, with a pose at each step before."""
    path = path_from_rest(alpha, psi, run_up)
    return torch.cat([filled_path(path[:3]), path[3:]])


@lru_cache(maxsize=1)  # a design's summary and its preview ask for the same motion
def _motion(alpha: tuple[float, ...], psi: tuple[float, ...], *chain: Any) -> Motion:
    return follow(alpha, _path(alpha, psi, 0.0), *chain)


def _errors(
    design: Design, request: Request, poses_mm: Array, designed_mm: Array
) -> tuple[list[float], Array]:
    """Return the errors of chains that took these poses (B, K, J, 2), and the first one's target.

    `designed_mm` (N, 2) holds the pins on which the design placed its target.
    """
    if design.task == "write":
        track = TargetTrack(request.points, request.closed)
        fits = [fit_stroke(stroke_mm, track) for stroke_mm in poses_mm[:, :, TIP]]
        return [error for error, _ in fits], fits[0][1]
    pins_mm = poses_mm[:, -1, PINS]
    distance_mm, laid_mm = lay_on_target(aligned(pins_mm, designed_mm).numpy(), design.target_mm)
    target_mm = moved(design.target_mm, rigid_motion(laid_mm[0], pins_mm[0])).numpy()
    return (100 * distance_mm / size_mm(design, request)).tolist(), target_mm


def _rms(errors: list[float]) -> float | None:
    return math.sqrt(np.mean(np.square(errors))) if errors else None


def _has_spare_travel(alpha: Array, top: float, beyond_mm: Tensor, request: KitRequest) -> bool:
    """Whether the chain is clear just above the top of its sweep, and in the pose below its end.

    Its tail reaches the top only as the base starts to deploy, so the ideal pose stands for that.
    """
    above_mm = joints(alpha, min(top + SPARE_TRAVEL, math.pi), request.bar_length_mm, request.mount)
    ends_mm = torch.stack([above_mm, beyond_mm])
    is_clear = ends_mm.isfinite().all() and gaps(ends_mm, request.kit.sizes).least_mm.min() > 0
    return bool(is_clear) and top <= request.psi_range[1] + 1e-9
