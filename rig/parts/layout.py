"""Where a protocol's chain lies as it moves, and how its bars are stacked."""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from experiments.schemas.protocol import Protocol
from model.kinematics import Mount, joints

STACKING = (
    "Bar A(j−1)–B(j) of every unit j is the lower one, and B(j−1)–A(j) the upper one. "
    "Each joint then ties a lower bar to an upper one, and no bar has to bend."
)
_STEP_DEG = 0.5


def pins_mm(protocol: Protocol) -> NDArray[np.float64]:
    """Return (N,) distances from the A end's hole to the pin, the same in a unit's two bars."""
    return np.asarray(protocol.linkage.alpha) * protocol.linkage.bar_length_mm


def swept_deg(protocol: Protocol) -> Tensor:
    """Return close-set angles (S,), falling through all that the sweep passes."""
    low, high = protocol.sweep.range_deg
    return torch.linspace(high, low, math.ceil((high - low) / _STEP_DEG) + 1, dtype=torch.float64)


def swept_joints_mm(protocol: Protocol, mount: Mount) -> Tensor:
    """Return the joints (S, J, 2) at each angle of `swept_deg`."""
    linkage = protocol.linkage
    return joints(linkage.alpha, swept_deg(protocol).deg2rad(), linkage.bar_length_mm, mount)


def coupled_mount(protocol: Protocol) -> Mount:
    """Return the mount that the servo coupling gives. One servo cannot give a symmetric one."""
    return "fixed-left" if protocol.linkage.mount == "symmetric" else protocol.linkage.mount


def held_and_driven(protocol: Protocol) -> tuple[int, int]:
    """Return the ids of the base joint in the anchor and of the one in the crank."""
    return (0, 1) if coupled_mount(protocol) == "fixed-left" else (1, 0)
