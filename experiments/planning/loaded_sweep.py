"""What the loaded model foresees for the sweep of a protocol that states its material."""

import math
from dataclasses import dataclass

from experiments.planning.motion import follow_path, follow_sweep, sweep_path_deg
from experiments.schemas.kit import StatedMaterial, Workshop
from experiments.schemas.protocol import Protocol
from model.collision import PartSizes, gaps, margins
from model.loaded import Motion

TRIM_TRAVEL_DEG = 7.0
"""How far a trim may move a sweep's last angle."""

_FLAT_DEG = 1.0  # further than any chain deploys
_WORKING_TORQUE = 0.5  # of the stall torque; a real chain may rub a third harder than its kit says


@dataclass(frozen=True)
class LoadedCheck:
    """What would stop the sweep, if anything, and what only gives cause for care."""

    problem: str | None = None
    warnings: tuple[str, ...] = ()


def check_loaded_sweep(
    protocol: Protocol, material: StatedMaterial, parts: PartSizes
) -> LoadedCheck:
    """Take the loaded chain through its sweep, and then a part of the way back."""
    motion = follow_sweep(_as_built(protocol, material))
    if problem := _first_fault(motion.with_approach, parts):
        return LoadedCheck(f"Under its loads, {problem}.")

    warnings = []
    torque_n_m = float(motion.with_approach.torque_n_m.max())
    stall_n_m = _stall_n_m(protocol)
    if torque_n_m > stall_n_m:
        warnings.append(
            f"The sweep needs about {torque_n_m:.2f} N·m, and the servo stalls at {stall_n_m:g}. "
            "Use fewer or lighter units, or a smoother table."
        )
    if problem := _first_fault(motion.way_back, parts):
        warnings.append(
            f"When the chain is folded again after this sweep, {problem}, as it drags its tail. "
            "Lift the tail clear before the next move."
        )
    return LoadedCheck(warnings=tuple(warnings))


def torque_limited_psi_deg(protocol: Protocol, material: StatedMaterial) -> float | None:
    """Return the Ψ below which deploying takes more than half the servo's stall torque.

    It is never so high as to cut into the sweep, or into the room for a trim. None means that the
    chain locks first.
    """
    protocol, lowest_deg = _as_built(protocol, material), protocol.sweep.range_deg[0]
    rest_deg, *corners_deg = sweep_path_deg(protocol)
    motion = follow_path(protocol.linkage, [rest_deg, max(corners_deg), _FLAT_DEG])
    psi_deg = motion.psi.rad2deg()
    beyond_sweep = (psi_deg[1:] < psi_deg[:-1]) & (psi_deg[1:] < lowest_deg)
    heavy = motion.torque_n_m[1:] > _WORKING_TORQUE * _stall_n_m(protocol)
    last_easy_deg = psi_deg[:-1][beyond_sweep & heavy].tolist()
    return min(last_easy_deg[0], lowest_deg - TRIM_TRAVEL_DEG) if last_easy_deg else None


def _as_built(protocol: Protocol, material: StatedMaterial) -> Protocol:
    """Return the protocol with this material, and with α as the last trim left it."""
    return protocol.with_linkage(alpha=(protocol.trim or protocol.linkage).alpha, material=material)


def _stall_n_m(protocol: Protocol) -> float:
    return (protocol.kit.workshop if protocol.kit else Workshop()).stall_torque_n_m


def _first_fault(motion: Motion, parts: PartSizes) -> str | None:
    if not len(motion.psi):
        return None
    found, is_stuck = gaps(motion.joints, parts), motion.torque_n_m.isnan()
    faults = (is_stuck | (found.least_mm < margins.PREDICTED_MM)).nonzero()
    if not len(faults):
        return None
    first = int(faults[0])
    what = "the chain would lock" if is_stuck[first] else f"{found[first].describe()} would touch"
    return f"{what} near Ψ = {math.degrees(motion.psi[first]):.0f}°"
