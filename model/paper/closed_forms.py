"""Chains that the paper solves by hand: uniform, slowly varying, and made of uniform sections."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from model.chain.kinematics import (
    MOUNT_HEADING,
    Mount,
    Values,
    as_tensor,
    turning_angles,
    unit_angles,
)
from model.errors import ModelError
from model.paper.curvature import effective_curvature

# Nearer to α = 0.5 than this, a section's centre is so far off that rounding swamps the tip.
_STRAIGHT = 1e-7


def uniform_closure_angle(alpha: Values, units: Values) -> Tensor:
    """Return Ψ* of a chain of equal units; NaN if it is straight or has fewer than three."""
    bias, count = (2 * as_tensor(alpha) - 1).abs(), as_tensor(units)
    angle = 2 * torch.atan(bias / torch.tan(math.pi / count))
    return torch.where((bias > 0) & (count > 2), angle, math.nan)


def first_order_pins(
    alpha_0: Values, slope: Values, units: int, psi: Values, bar_length: float
) -> Tensor:
    """Return the pins (..., N, 2) for α_j = α_0 + εj, j = 0 … N − 1, to first order in ε.

    The mount is symmetric. The error grows as the square of `slope`, the paper's ε.
    """
    alpha_0, slope, psi = (as_tensor(value)[..., None] for value in (alpha_0, slope, psi))
    bias, cotangent = 2 * alpha_0 - 1, 1 / torch.tan(psi / 2)
    # The paper's Λ and μ: how φ and φ* change from one unit to the next, for each unit of ε.
    phi_rate = bias / (alpha_0 * (alpha_0 - 1)) * cotangent
    turn_rate = (4 * cotangent - bias * phi_rate * (1 + cotangent**2)) / (
        1 + (bias * cotangent) ** 2
    )
    j = torch.arange(units, dtype=torch.float64)
    heading = j * turning_angles(alpha_0, psi) + slope * turn_rate * j**2 / 2
    half = (psi + slope * phi_rate * j) / 2
    arm = (alpha_0 + slope * j) * bar_length
    leaving, arriving = (arm * torch.exp(1j * (heading + side * half)) for side in (-1, 1))
    strides = leaving[..., :-1] + arriving[..., 1:]
    pins = torch.cat([torch.zeros_like(leaving[..., :1]), strides.cumsum(-1)], -1)
    return torch.view_as_real(pins)


def centre_shifts(alpha: Values, psi: Values, bar_length: float) -> Tensor:
    """Return ζ (..., J − 1): how far the centre of curvature moves toward A between sections."""
    bias = 2 * as_tensor(alpha) - 1
    if (bias.abs() < _STRAIGHT).any():
        raise ModelError(
            "A section with α = 0.5 is straight and has no centre, so the closed form fails. "
            "`rig predict` computes such a chain unit by unit."
        )
    first, half = bias[..., :1], as_tensor(psi)[..., None] / 2
    face = bar_length * torch.sqrt(first**2 + (1 - first**2) * torch.sin(half) ** 2)
    return -face / 2 * (1 / bias).diff()


def sectioned_tip(
    alpha: Values, counts: Sequence[int], psi: Values, bar_length: float, mount: Mount = "symmetric"
) -> Tensor:
    """Return the tip (..., 2) of J sections, each `counts[j]` units of `alpha[..., j]`."""
    alpha, psi = as_tensor(alpha), as_tensor(psi)
    phi = unit_angles(alpha, psi)
    shifts = centre_shifts(alpha, psi, bar_length)
    radius = 1 / effective_curvature(alpha, phi, bar_length)
    # The chain runs from the first pin to the last, so half a unit is missing at either end.
    spans = as_tensor(list(counts))
    spans[0] -= 0.5
    spans[-1] -= 0.5
    turned = torch.exp(1j * (spans * turning_angles(alpha, phi)).cumsum(-1))
    tip = (shifts * turned[..., :-1]).sum(-1) + radius[..., -1] * turned[..., -1] - radius[..., 0]
    toward_a = torch.exp(1j * (MOUNT_HEADING[mount] * psi - math.pi / 2))
    return torch.view_as_real(tip * toward_a)
