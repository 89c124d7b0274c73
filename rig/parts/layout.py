"""Where a protocol's pins and base joints are, and how its bars are stacked."""

import numpy as np
from numpy.typing import NDArray

from experiments.schemas.protocol import Protocol
from model.chain.joint_ids import A0, B0
from model.chain.kinematics import Mount

STACKING = (
    "Bar A(j−1)–B(j) of every unit j is the lower one, and B(j−1)–A(j) the upper one. "
    "Each joint then ties a lower bar to an upper one, and no bar has to bend."
)


def pins_mm(protocol: Protocol) -> NDArray[np.float64]:
    """Return (N,) distances from the A end's hole to the pin, the same in a unit's two bars."""
    return np.asarray(protocol.linkage.alpha) * protocol.linkage.bar_length_mm


def coupled_mount(protocol: Protocol) -> Mount:
    """Return the mount that the servo coupling gives. One servo cannot give a symmetric one."""
    return "fixed-left" if protocol.linkage.mount == "symmetric" else protocol.linkage.mount


def held_and_driven(protocol: Protocol) -> tuple[int, int]:
    """Return the ids of the base joint in the anchor and of the one in the crank."""
    return (A0, B0) if coupled_mount(protocol) == "fixed-left" else (B0, A0)


def base_arms_mm(protocol: Protocol) -> tuple[float, float]:
    """Return how far the held and the driven joint are from the servo's axis."""
    pin_mm = float(pins_mm(protocol)[0])
    arms_mm = {A0: pin_mm, B0: protocol.linkage.bar_length_mm - pin_mm}
    held, driven = held_and_driven(protocol)
    return arms_mm[held], arms_mm[driven]


def middle_deg(protocol: Protocol) -> float:
    """Return the Ψ at which to mount the chain, with the servo in the middle of its travel."""
    return round(sum(protocol.sweep.range_deg) / 2)


def longest_arm_mm(protocol: Protocol) -> float:
    """Return the greatest distance from any pin to an end of its bar."""
    pins = pins_mm(protocol)
    return float(max(pins.max(), protocol.linkage.bar_length_mm - pins.min()))
