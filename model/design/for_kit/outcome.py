"""What a design does under load, by the accurate model: as designed, and as it may be built."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from model.chain.joint_ids import PINS, TIP
from model.chain.kinematics import Mount, Values, as_tensor, joints
from model.chain.measuring import moved, rigid_motion
from model.collision import gaps
from model.design.checks import fits_table
from model.design.for_kit.sweeps import REST_PSI
from model.design.measures import Track, fit_shape, fit_stroke
from model.design.request import Array, Design, KitDesign, KitModel, KitRequest, Request
from model.design.tolerance import size_mm
from model.loaded import Material, Motion, filled_path, follow

FRICTION_SCATTER, CLEARANCE_SCATTER = 0.15, 0.2
"""Standard deviations from chain to chain, as shares of the kit's own figures."""
LEAST_GAP_MM = 1.0
SPARE_TRAVEL = math.radians(1)
"""How far a chain must be able to go past each end of its sweep, before anything touches."""

_BUILDS = 24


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


def under_load(design: Design, request: Request, kit: KitModel) -> UnderLoad | None:
    """Build an ideal design exactly from `kit`. Returns None if the loaded chain would lock."""
    motion = _drive_once(
        tuple(design.alpha), tuple(design.psi), kit.material, request.bar_length_mm, request.mount
    )
    if motion.torque_n_m.isnan().any():
        return None
    poses_mm = motion.joints[-len(design.psi) :].numpy()
    ideal_mm = joints(design.alpha, design.psi[-1], request.bar_length_mm, request.mount).numpy()
    error, target_mm = _error(design, request, poses_mm, ideal_mm)
    collides = bool(gaps(motion.joints, kit.sizes).least_mm.min() <= 0)
    return UnderLoad(error, poses_mm, target_mm, float(motion.torque_n_m.max()), collides)


def try_out(design: Design, run_up: float, request: KitRequest) -> KitDesign | None:
    """Return a design for a kit with all its figures, or None if it is not buildable.

    The exact chain is driven together with `scattered_builds` of it.
    """
    alpha, material = scattered_builds(design.alpha, request, _BUILDS)
    past_end = np.append(design.psi, design.psi[-1] - SPARE_TRAVEL)
    motion = _drive(alpha, past_end, run_up, material, request.bar_length_mm, request.mount)
    path_mm, beyond_mm = motion.joints[:, :-1], motion.joints[0, -1]
    torque_n_m = motion.torque_n_m[:, :-1]
    finished = torque_n_m.isfinite().all(1)
    least_gap_mm = gaps(path_mm, request.kit.sizes).least_mm.amin(1)
    is_buildable = (
        finished[0]
        and least_gap_mm[0] >= LEAST_GAP_MM + request.margin_mm
        and torque_n_m[0].max() <= request.kit.torque_n_m
        and fits_table(path_mm[0].numpy(), request)
        and _has_spare_travel(design.alpha, design.psi[0] + run_up, beyond_mm, request)
    )
    if not is_buildable:
        return None

    poses_mm, *builds_mm = path_mm[finished, -len(design.psi) :].numpy()
    error, target_mm = _error(design, request, poses_mm, poses_mm[-1])
    errors = [_error(design, request, build_mm, poses_mm[-1])[0] for build_mm in builds_mm]
    jams = ~finished | (least_gap_mm <= 0)
    return KitDesign(
        design.task,
        design.alpha,
        design.psi,
        target_mm,
        error,
        run_up=run_up,
        poses_mm=poses_mm,
        peak_torque_n_m=float(torque_n_m[0].max()),
        least_gap_mm=float(least_gap_mm[0]),
        expected_error_percent=math.sqrt(np.mean(np.square(errors))) if errors else None,
        jam_share=int(jams.sum()) / _BUILDS,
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

    built = alpha + np.transpose(pins) * request.tolerance_mm / request.bar_length_mm
    return built.clip(0.05, 0.95), replace(
        material,
        friction=scattered(material.friction, FRICTION_SCATTER * friction),
        clearance_mm=scattered(material.clearance_mm, CLEARANCE_SCATTER * clearance),
    )


def _drive(
    alpha: Array, psi: Array, run_up: float, material: Material, length_mm: float, mount: Mount
) -> Motion:
    """Take chains (..., N) from rest through the run-up, and last through the angles `psi`."""
    approach = filled_path([max(REST_PSI, psi[-1]), psi[0] + run_up, psi[0]])
    path = torch.cat([approach, as_tensor(psi[1:])])
    return follow(alpha, path, length_mm, material, mount)


@lru_cache(maxsize=1)  # a design's summary and its preview ask for the same motion
def _drive_once(
    alpha: tuple[float, ...],
    psi: tuple[float, ...],
    material: Material,
    length_mm: float,
    mount: Mount,
) -> Motion:
    return _drive(np.array(alpha), np.array(psi), 0.0, material, length_mm, mount)


def _error(
    design: Design, request: Request, poses_mm: Array, designed_mm: Array
) -> tuple[float, Array]:
    """Return the error of a chain that took these poses (K, J, 2), and the target laid on it.

    `designed_mm` (J, 2) is the last pose for which the design placed its target.
    """
    if design.task == "write":
        return fit_stroke(poses_mm[:, TIP], Track(request.points, request.closed))
    pins_mm = poses_mm[-1, PINS]
    near_mm = moved(design.target_mm, rigid_motion(designed_mm[PINS], pins_mm)).numpy()
    miss_mm, target_mm = fit_shape(pins_mm, near_mm)
    return 100 * miss_mm / size_mm(design, request), target_mm


def _has_spare_travel(alpha: Array, top: float, beyond_mm: Tensor, request: KitRequest) -> bool:
    """Whether the chain is clear just above the top of its sweep, and in the pose below its end.

    Its tail reaches the top only as the base starts to deploy, so the ideal pose stands for that.
    """
    above_mm = joints(alpha, min(top + SPARE_TRAVEL, math.pi), request.bar_length_mm, request.mount)
    ends_mm = torch.stack([above_mm, beyond_mm])
    is_clear = ends_mm.isfinite().all() and gaps(ends_mm, request.kit.sizes).least_mm.min() > 0
    return bool(is_clear) and top <= request.psi_range[1] + 1e-9
