"""The room that a loaded chain needs at the end of a move, in order to come back safely.

When the servo turns back, the tail stays on the table until the slack is taken up, and is pushed
out of shape meanwhile. The two allowances are shares of the units' mean lag, so an ideal chain
gets none. They cover what an independent solver gave for rings, waves and flowers of 7 to 26 units.
"""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from model.chain.forecast import reshaped, unit_shapes
from model.chain.joint_ids import pins
from model.chain.kinematics import LockError, Mount, as_complex, as_tensor
from model.chain.measuring import bar_lengths, psi_of_units, seen_alpha
from model.collision import PartSizes
from model.collision.obstacles import folding_limit
from model.loaded import Material, filled_path, follow

_RING_CLOSES_BY = 0.2
_TAIL_FOLDS_BY = 0.7
_MARGIN_MM = 0.5

_LEAST_LAG_DEG = 0.5
_CURLED = 0.3  # two pins are this near, as a share of the way between them along the chain
_SLACK_DEG = 36.0  # a move this long takes up the slack of a loose chain
_RETURN_STEP_DEG = 3.0
_PRINTED_BARS = Material(clearance_mm=0.05, friction=0.3, unit_mass_g=14, stiffness_n_mm2=1e6)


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
    wider = replace(
        parts, bar_width_mm=parts.bar_width_mm + _MARGIN_MM, cap_mm=parts.cap_mm + _MARGIN_MM
    )
    limit = folding_limit(seen_alpha(points_mm), float(bar_lengths(points_mm).mean()), wider)
    return math.degrees(limit or 0.0)


def way_back(
    points_mm: Tensor, psi_deg: float, turn_deg: float, mount: Mount, material: Material | None
) -> Tensor | None:
    """Return the poses (K, J, 2) of a deploying chain that turns at `turn_deg` and folds again.

    A curled chain drags its tail along, and may drag it into its base. The loaded model gives the
    changes from the seen pose. With no `material`, printed bars are scaled to the lag that is seen.
    None means that there is nothing to foresee, or that the model cannot follow this chain.
    """
    lag_deg = _mean_lag_deg(points_mm, psi_deg)
    if lag_deg < _LEAST_LAG_DEG or not _is_curled(points_mm):
        return None
    alpha, length_mm = seen_alpha(points_mm), float(bar_lengths(points_mm).mean())
    so_far = np.radians([min(psi_deg + _SLACK_DEG, (psi_deg + 180) / 2), psi_deg])
    back = filled_path(np.radians([turn_deg, turn_deg + _SLACK_DEG]), np.radians(_RETURN_STEP_DEG))
    try:
        if material is None:
            guess_mm = follow(alpha, so_far, length_mm, _PRINTED_BARS, mount).joints[-1]
            material = _looser(_PRINTED_BARS, lag_deg / _mean_lag_deg(guess_mm, psi_deg))
        path = torch.cat([as_tensor(so_far), back.clamp(max=math.pi - 0.1)])
        shapes = unit_shapes(follow(alpha, path, length_mm, material, mount).joints)
    except LockError:
        return None
    now, later = shapes[len(so_far) - 1], shapes[len(so_far) :]
    return reshaped(points_mm, later - now) if later.isfinite().all() else None


def _looser(material: Material, factor: float) -> Material:
    factor = float(np.clip(np.nan_to_num(factor, nan=1.0), 0.05, 10))
    clearance_mm, friction = as_tensor(material.clearance_mm), as_tensor(material.friction)
    return replace(material, clearance_mm=factor * clearance_mm, friction=factor * friction)


def _is_curled(points_mm: Tensor) -> bool:
    z = pins(as_complex(points_mm))
    along = torch.cat([z.real.new_zeros(1), z.diff().abs().cumsum(0)])
    return bool(((z[:, None] - z).abs() < _CURLED * (along[:, None] - along)).any())


def _mean_lag_deg(points_mm: Tensor, psi_deg: float) -> float:
    return abs(float(unit_lags_deg(points_mm, psi_deg).mean()))
