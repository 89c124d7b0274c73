"""How near a run came to its protocol's target curve, by the designers' own measures."""

import numpy as np
from numpy.typing import NDArray

from experiments.planning.motion import designed_joints
from experiments.planning.plan import plan_sweep
from experiments.schemas.protocol import Protocol
from model.chain.joint_ids import PINS, TIP
from model.chain.measuring import moved, rigid_motion
from model.design.measures import TargetTrack, fit_shape, fit_stroke
from model.loaded.history import turning_points
from model.targets import Curve, longer_side

Array = NDArray[np.float64]

_NEAR_DEG = 3.0  # a run that stays further than this from the protocol's ends never tried them
_FEWEST_TIPS = 8


def match_target(
    protocol: Protocol, psi_deg: Array, joints_mm: Array, loaded: bool = False
) -> tuple[Array | None, float | None]:
    """Return the target (M, 2) laid on the table, and the error in percent of its size.

    Both are None without a target, or if the run did not get as far as the shape or the stroke.
    A `loaded` chain takes another path on its way back, so only its first pass counts.
    """
    if protocol.target is None:
        return None, None
    if loaded and not protocol.sweep.relax:
        psi_deg = _first_pass(psi_deg, protocol.sweep.end_deg <= protocol.sweep.psi_deg[0])
    match = _match_shape if protocol.target.task == "morph" else _match_stroke
    return match(protocol, np.array(protocol.target.points_mm), psi_deg, joints_mm)


def _step_at(psi_deg: Array, wanted_deg: float) -> int | None:
    """Return the step that is nearest to an angle, if any is near."""
    distance_deg = np.nan_to_num(np.abs(psi_deg - wanted_deg), nan=np.inf)
    return int(distance_deg.argmin()) if distance_deg.min() <= _NEAR_DEG else None


def _shape_step(protocol: Protocol, psi_deg: Array) -> int | None:
    """Return the step at which the chain should have its shape: after its swings, if it relaxes."""
    sweep = protocol.sweep
    swings = (
        [at for at, step in enumerate(plan_sweep(protocol)) if step.swing] if sweep.relax else []
    )
    after = next((at + 1 for at in swings if at + 1 not in swings), len(psi_deg))
    if after < len(psi_deg) and abs(psi_deg[after] - sweep.end_deg) <= _NEAR_DEG:
        return after
    return _step_at(psi_deg, sweep.end_deg)


def _first_pass(psi_deg: Array, falling: bool) -> Array:
    """Return the angles with NaN for all but the first whole pass in the sweep's direction."""
    (seen,) = np.nonzero(np.isfinite(psi_deg))
    corners = [0, *turning_points(psi_deg[seen], _NEAR_DEG), len(seen) - 1]
    falls_deg = -np.diff(psi_deg[seen[corners]]) * (1 if falling else -1)
    leg = int(np.argmax(falls_deg >= falls_deg.max() - _NEAR_DEG / 2))
    kept = seen[corners[leg] : corners[leg + 1] + 1]
    return np.where(np.isin(np.arange(len(psi_deg)), kept), psi_deg, np.nan)


def _match_shape(
    protocol: Protocol, target_mm: Array, psi_deg: Array, joints_mm: Array
) -> tuple[Array | None, float | None]:
    step = _shape_step(protocol, psi_deg)
    if step is None:
        return None, None
    pins_mm = joints_mm[step, PINS]
    pins_mm = pins_mm[np.isfinite(pins_mm[:, 0])]
    if len(pins_mm) < 3:
        return None, None
    design = designed_joints(protocol)
    placed_mm = moved(target_mm, rigid_motion(design, joints_mm[step])).numpy()
    error_mm, placed_mm = fit_shape(pins_mm, placed_mm)
    return placed_mm, 100 * error_mm / longer_side(target_mm)


def _match_stroke(
    protocol: Protocol, target_mm: Array, psi_deg: Array, joints_mm: Array
) -> tuple[Array | None, float | None]:
    ends_deg = protocol.sweep.psi_deg[0], protocol.sweep.end_deg
    tips_mm = joints_mm[:, TIP]
    psi_deg = np.where(np.isfinite(tips_mm[:, 0]), psi_deg, np.nan)
    first, last = (_step_at(psi_deg, end_deg) for end_deg in ends_deg)
    if first is None or last is None:
        return None, None
    low_deg, high_deg = sorted(psi_deg[[first, last]])
    (inside,) = np.nonzero((psi_deg >= low_deg) & (psi_deg <= high_deg))
    if len(inside) < _FEWEST_TIPS:
        return None, None
    # Frames at one angle are averaged, as their jitter would count as length along the stroke.
    _, pose = np.unique(np.round(psi_deg[inside], 1), return_inverse=True)
    sums_mm = np.column_stack([np.bincount(pose, axis) for axis in tips_mm[inside].T])
    target = Curve.from_points(target_mm)
    track = TargetTrack(target.points, target.closed)
    error_percent, placed_mm = fit_stroke(sums_mm / np.bincount(pose)[:, None], track)
    return placed_mm, error_percent
