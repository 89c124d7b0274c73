"""Where the model puts a protocol's chain. Every forecast of a sweep follows the path given here.

A chain is loaded if its linkage states a material. Otherwise it is ideal, and its path is of no
account.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import NDArray

from experiments.schemas.protocol import Linkage, Protocol
from model.chain.kinematics import joints
from model.loaded import Motion, filled_path, follow
from model.loaded.history import path_from_rest, turning_points
from model.loaded.walk import STEP

_FINE_STEP = math.radians(1)  # for one pose, where the solver's error counts more than its time
_LOADED_SPACING = math.radians(2)  # which is then the solver's move too
_IDEAL_SPACING = math.radians(0.5)  # ideal poses cost next to nothing
_WAY_BACK_DEG = 36.0  # in the examples a dragged tail comes nearest within 8°; loose ones later
_MOST_TURNS = 8  # bounds the time that a zigzag takes; later turns are left to the guard


@dataclass(frozen=True)
class SweepMotion:
    """Close-set poses of a chain before, in and after its sweep."""

    sweep: Motion
    """From the top of the run-up to the last angle."""
    with_approach: Motion
    """The same after the way from rest, as far as that lies within the sweep's range."""
    way_back: Motion
    """The start of the fold that the next run will begin with."""


def sweep_path_deg(protocol: Protocol) -> list[float]:
    """Return the angle of rest, the top of the run-up, each turn back, and the sweep's last angle.

    Of many repeats it has two: all but the first start from the same place.
    """
    sweep = protocol.sweep
    approach = path_from_rest(
        protocol.linkage.alpha, [math.radians(sweep.psi_deg[0])], math.radians(sweep.run_up_deg)
    )
    rest_deg, top_deg = approach[:2].rad2deg().round(decimals=9).tolist()
    once = [top_deg, *sweep.psi_deg, *(sweep.psi_deg[-2::-1] if sweep.return_sweep else ())]
    angles = once * min(sweep.repeats, 2)
    return [rest_deg, *(angles[at] for at in (0, *turning_points(angles), -1))]


def follow_sweep(protocol: Protocol) -> SweepMotion:
    """Take a protocol's chain from rest through its sweep, and a part of the way back."""
    rest_deg, *corners_deg = sweep_path_deg(protocol)
    low_deg, high_deg = min(corners_deg), max(corners_deg)
    if len(corners_deg) > _MOST_TURNS + 2:
        corners_deg[_MOST_TURNS + 1 :] = high_deg, low_deg
    path_deg = [rest_deg, *corners_deg, min(corners_deg[-1] + _WAY_BACK_DEG, high_deg)]
    motion = follow_path(protocol.linkage, path_deg)
    top, last = (len(_filled(protocol.linkage, path_deg[:end])) - 1 for end in (2, -1))
    approach_deg = motion.psi[:top].rad2deg()
    outside = int(((approach_deg < low_deg) | (approach_deg > high_deg)).sum())
    parts = slice(top, last + 1), slice(outside, last + 1), slice(last + 1, None)
    return SweepMotion(*(motion.at(part) for part in parts))


def follow_path(linkage: Linkage, path_deg: Sequence[float]) -> Motion:
    """Return close-set poses of a chain that is driven along a path, from rest at its start."""
    return _follow(linkage, tuple(_filled(linkage, path_deg).tolist()), STEP)


def predicted_joints(
    protocol: Protocol, psi_deg: float, from_deg: float | None = None, step: float = _FINE_STEP
) -> NDArray[np.float64]:
    """Return the joints (3N + 2, 2) at `psi_deg`, in mm and the base frame.

    A loaded chain comes there in one move from rest at `from_deg`, or else as its sweep does.
    """
    before_deg = _path_before(protocol, psi_deg) if from_deg is None else [from_deg]
    motion = _follow(protocol.linkage, tuple(np.radians([*before_deg, psi_deg])), step)
    return motion.require_reached().joints[-1].numpy().copy()


def designed_joints(protocol: Protocol) -> NDArray[np.float64]:
    """Return the joints (3N + 2, 2) in which the design, before any trim, ends its task."""
    first_deg, last_deg = protocol.design_psi_deg
    sweep = protocol.sweep.model_copy(update={"psi_deg": (first_deg, last_deg)})
    design = protocol.with_linkage(material=protocol.design_material)
    return predicted_joints(design.model_copy(update={"sweep": sweep}), last_deg, step=STEP)


def _path_before(protocol: Protocol, psi_deg: float) -> list[float]:
    """Return the sweep's path until it first passes `psi_deg`; if it never does, its approach."""
    if protocol.linkage.material is None:
        return []  # so that an angle is not refused for a fault elsewhere in the sweep
    path_deg = np.array(sweep_path_deg(protocol))
    (passing,) = np.nonzero((path_deg[1:-1] - psi_deg) * (path_deg[2:] - psi_deg) <= 0)
    return list(path_deg[: 2 + (passing[0] if len(passing) else 0)])


def _filled(linkage: Linkage, path_deg: Sequence[float]) -> torch.Tensor:
    spacing = _LOADED_SPACING if linkage.material else _IDEAL_SPACING
    return filled_path(np.radians(path_deg), spacing)


@lru_cache(maxsize=4)  # the check, the table's layout and the pictures ask for the same motion
def _follow(linkage: Linkage, psi: tuple[float, ...], step: float) -> Motion:
    alpha, length_mm, mount = linkage.alpha, linkage.bar_length_mm, linkage.mount
    if linkage.material:
        return follow(alpha, psi, length_mm, linkage.material.for_model(), mount, step=step)
    path = torch.tensor(psi, dtype=torch.float64)
    no_load = torch.zeros_like(path)
    return Motion(path, joints(alpha, path, length_mm, mount), no_load, no_load, no_load, None)
