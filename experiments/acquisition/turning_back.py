"""The room that a loaded chain needs at the end of a move, in order to come back safely.

When the servo turns back, the tail stays on the table until the slack is taken up, and is pushed
out of shape meanwhile. How far depends on the material only through the lag that it causes, so
everything here is scaled to the lag that the camera sees, and an ideal chain needs no room.
"""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from experiments.schemas.kit import STANDARD
from model.chain.forecast import reshaped, unit_shapes
from model.chain.joint_ids import pins
from model.chain.kinematics import LockError, Mount, as_complex, as_tensor, lock_angle
from model.chain.measuring import bar_lengths, psi_of_units, seen_alpha
from model.collision import PartSizes
from model.collision.margins import SEEN_MM
from model.collision.obstacles import folding_limit
from model.loaded import Material, filled_path, follow

# Shares of the units' mean lag, tried on the materials in docs/benchmarks/driving.md.
_RING_CLOSES_BY = 0.2
_TAIL_FOLDS_BY = 0.7

_LEAST_LAG_DEG = 0.5
_CURLED = 0.3  # two pins are this near, as a share of the way between them along the chain
# After a turn, the tail stands until the crank has made up its lag, of up to 2.5 times the mean.
_SLACK_PER_LAG, _LEAST_SLACK_DEG = 2.5, 36.0
_HIGHEST_DEG, _ABOVE_LOCK_DEG = 174.0, 5.0  # the model is singular at either end
_RETURN_STEP_DEG = 3.0
_RIGID_N_MM2 = 1e8  # a steel bar's
_LEAST_SCALE, _MOST_SCALE = 0.05, 10.0


def unit_lags_deg(points_mm: Tensor, psi_deg: float) -> Tensor:
    """Return how much less deployed each unit (N,) of a whole pose is than with no loads."""
    return psi_of_units(points_mm, seen_alpha(points_mm)).rad2deg() - psi_deg


def room_after_deploying_deg(points_mm: Tensor, psi_deg: float) -> float:
    """Return how far short of contact to stop: as a ring's base opens, its ends close further."""
    return _RING_CLOSES_BY * _mean_lag_deg(points_mm, psi_deg)


def room_after_folding_deg(points_mm: Tensor, psi_deg: float) -> float:
    """Return how far short of `ideal_folding_limit_deg` to stop.

    As the base deploys again, the tail folds as far as the base was, and further.
    """
    return _TAIL_FOLDS_BY * _mean_lag_deg(points_mm, psi_deg)


def ideal_folding_limit_deg(points_mm: Tensor, parts: PartSizes) -> float:
    """Return the highest Ψ at which the chain of a whole pose would have room, with no loads."""
    wider = replace(parts, bar_width_mm=parts.bar_width_mm + SEEN_MM, cap_mm=parts.cap_mm + SEEN_MM)
    limit = folding_limit(seen_alpha(points_mm), float(bar_lengths(points_mm).mean()), wider)
    return math.degrees(limit or 0.0)


def way_back(
    points_mm: Tensor, psi_deg: float, turn_deg: float, mount: Mount, material: Material | None
) -> Tensor | None:
    """Return the poses (K, J, 2) of a chain that goes on to `turn_deg`, and comes back.

    A curled chain that folds again may drag its tail into its base, and a loose one that deploys
    again crushes its tail. The loaded model gives the changes from the seen pose. Its `material`,
    by default the standard kit's, is scaled to the lag that is seen; a stated one is never made
    better than it says. None means that there is nothing to foresee. Poses that the model cannot
    follow are NaN, and must not be taken for safe.
    """
    lag_deg = _mean_lag_deg(points_mm, psi_deg)
    is_folding = turn_deg > psi_deg
    if lag_deg < _LEAST_LAG_DEG or not (is_folding or _is_curled(points_mm)):
        return None
    alpha, length_mm = seen_alpha(points_mm), float(bar_lengths(points_mm).mean())
    slack_deg = max(_SLACK_PER_LAG * lag_deg, _LEAST_SLACK_DEG) * (-1 if is_folding else 1)
    lowest_deg = min(math.degrees(lock_angle(alpha)) + _ABOVE_LOCK_DEG, psi_deg)
    far_deg = float(np.clip(turn_deg + slack_deg, lowest_deg, _HIGHEST_DEG))
    so_far = np.radians([far_deg, psi_deg])
    back = filled_path(np.radians([turn_deg, far_deg]), np.radians(_RETURN_STEP_DEG))
    path = torch.cat([as_tensor(so_far), back])
    least_scale = 1.0 if material else _LEAST_SCALE
    if material is None:
        material = STANDARD.material.for_model()
        if is_folding:  # suppose the worst: loose holes crush a tail, where bars that bend do not
            material = replace(material, stiffness_n_mm2=_RIGID_N_MM2)
    try:
        guess_mm = follow(alpha, so_far, length_mm, material, mount).joints[-1]
        scale = lag_deg / max(_mean_lag_deg(guess_mm, psi_deg), lag_deg / _MOST_SCALE)
        material = _looser(material, max(least_scale, scale))
        shapes = unit_shapes(follow(alpha, path, length_mm, material, mount).joints)
    except LockError:
        return points_mm.new_full((len(back), *points_mm.shape), math.nan)
    return reshaped(points_mm, shapes[len(so_far) :] - shapes[len(so_far) - 1])


def _looser(material: Material, factor: float) -> Material:
    clearance_mm, friction = as_tensor(material.clearance_mm), as_tensor(material.friction)
    return replace(material, clearance_mm=factor * clearance_mm, friction=factor * friction)


def _is_curled(points_mm: Tensor) -> bool:
    z = pins(as_complex(points_mm))
    along = torch.cat([z.real.new_zeros(1), z.diff().abs().cumsum(0)])
    return bool(((z[:, None] - z).abs() < _CURLED * (along[:, None] - along)).any())


def _mean_lag_deg(points_mm: Tensor, psi_deg: float) -> float:
    return abs(float(unit_lags_deg(points_mm, psi_deg).mean()))
