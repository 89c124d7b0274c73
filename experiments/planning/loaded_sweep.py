"""What the loaded model foresees for the sweep of a protocol that states its material."""

import math
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from experiments.schemas.kit import Material, Workshop
from experiments.schemas.protocol import Protocol
from model import loaded
from model.chain.kinematics import LockError
from model.collision import PartSizes, gaps
from model.loaded.history import REST_DEG, turning_points

TRIM_TRAVEL_DEG = 7.0
"""How far a trim may move a sweep's last angle."""

_STEP = math.radians(2.0)
_WAY_BACK_DEG = 36.0
_MOST_TURNS = 8  # later ones are left to the guard
_EASY_TORQUE = 0.5  # of the stall torque; a real chain may rub a third harder than its kit says


@dataclass(frozen=True)
class LoadedCheck:
    """What would stop the sweep, if anything, and what only gives cause for care."""

    problem: str | None = None
    warnings: tuple[str, ...] = ()


def model_material(material: Material) -> loaded.Material:
    """Return a protocol's material as the loaded model takes it."""
    return loaded.Material(**material.model_dump())


def check_loaded_sweep(protocol: Protocol, material: Material, parts: PartSizes) -> LoadedCheck:
    """Take the loaded chain through its sweep, and then a part of the way back."""
    linkage, corners_deg = protocol.linkage, _corners_deg(protocol)
    sweep = loaded.filled_path(np.radians(corners_deg), _STEP)
    back_deg = min(corners_deg[-1] + _WAY_BACK_DEG, max(corners_deg))
    path = loaded.filled_path(np.radians([*corners_deg, back_deg]), _STEP)
    chain = (protocol.trim or linkage).alpha, path, linkage.bar_length_mm
    try:
        motion = loaded.follow(*chain, model_material(material), linkage.mount)
    except LockError as error:
        return LoadedCheck(str(error))
    there, back = slice(None, len(sweep)), slice(len(sweep), None)
    if problem := _first_fault(motion.joints[there], path[there], parts):
        return LoadedCheck(f"Under its loads, {problem}.")

    warnings = []
    torque_n_m = float(motion.torque_n_m[there].abs().max())
    stall_n_m = _stall_n_m(protocol)
    if torque_n_m > stall_n_m:
        warnings.append(
            f"The sweep needs about {torque_n_m:.2f} N·m, and the servo stalls at {stall_n_m:g}. "
            "Use fewer or lighter units, or a smoother table."
        )
    if problem := _first_fault(motion.joints[back], path[back], parts):
        warnings.append(
            f"When the chain is folded again after this sweep, {problem}, as it drags its tail. "
            "Lift the tail clear before the next move."
        )
    return LoadedCheck(warnings=tuple(warnings))


def heavy_going_deg(protocol: Protocol, material: Material) -> float | None:
    """Return the Ψ below which to deploy would strain the servo, for no need of the sweep.

    None means that the chain locks before it gets so heavy.
    """
    linkage, lowest_deg = protocol.linkage, protocol.sweep.range_deg[0]
    path = loaded.filled_path(np.radians([max(_corners_deg(protocol)), 1]), _STEP)
    chain = (protocol.trim or linkage).alpha, path, linkage.bar_length_mm
    try:
        torque_n_m = loaded.follow(*chain, model_material(material), linkage.mount).torque_n_m
    except LockError:
        return None
    heavy = (torque_n_m > _EASY_TORQUE * _stall_n_m(protocol)) & (path < math.radians(lowest_deg))
    if not heavy.any():
        return None
    return min(math.degrees(path[heavy][0] + _STEP), lowest_deg - TRIM_TRAVEL_DEG)


def _stall_n_m(protocol: Protocol) -> float:
    return (protocol.kit.workshop if protocol.kit else Workshop()).stall_torque_n_m


def _corners_deg(protocol: Protocol) -> list[float]:
    """Return the angles at which the sweep starts, turns back and ends."""
    sweep = protocol.sweep
    once = [sweep.psi_deg[0] + sweep.run_up_deg, *sweep.psi_deg]
    if sweep.return_sweep:
        once += sweep.psi_deg[-2::-1]
    angles = [float(np.clip(REST_DEG, min(once), max(once))), *once * min(sweep.repeats, 2)]
    turns = turning_points(angles)
    ends = [0, *turns, len(angles) - 1] if len(turns) <= _MOST_TURNS else [0, *turns[:_MOST_TURNS]]
    return [angles[index] for index in ends]


def _first_fault(poses_mm: Tensor, path: Tensor, parts: PartSizes) -> str | None:
    if not len(path):
        return None
    found, is_stuck = gaps(poses_mm, parts), poses_mm.isnan().flatten(1).any(1)
    faults = (is_stuck | (found.least_mm < 0)).nonzero()
    if not len(faults):
        return None
    first = int(faults[0])
    what = "the chain would lock" if is_stuck[first] else f"{found[first].describe()} would touch"
    return f"{what} near Ψ = {math.degrees(path[first]):.0f}°"
