"""The paper's morphing: Adam on the mismatch of curvature, tip position and first heading."""

import math

import torch
from torch import Tensor

from model.chain.joint_ids import TIP
from model.chain.kinematics import as_tensor, joints
from model.design.request import PSI_RANGE
from model.paper.curvature import effective_curvature
from model.paper.descent import (
    ALPHA_RANGE,
    Fit,
    bounded,
    descend,
    profile,
    random_starts,
    trial_angles,
)
from model.targets import Curve

MORPH_STEPS = 1000

# The paper gives no weights. For a target in a unit box, a heavier tip term distorted the shape.
_CURVATURE_WEIGHT = 1.0
_TIP_WEIGHT = 1.0
_ROTATION_WEIGHT = 1.0
_RATE = 0.01


def fit_morph(
    curve: Curve,
    units: int,
    *,
    starts: int = 1,
    steps: int = MORPH_STEPS,
    seed: int = 0,
    alpha_range: tuple[float, float] = ALPHA_RANGE,
    psi_range: tuple[float, float] = PSI_RANGE,
) -> list[Fit]:
    """Fit α, Ψ, l and the first heading β_0, from each start."""
    # On a loop the last node is the first again, and no pin can stand there.
    target = profile(curve, units + curve.closed)

    def decode(variables: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        psi, log_length, beta = variables[:, units:].unbind(1)
        alpha = bounded(variables[:, :units], *alpha_range)
        return alpha, bounded(psi, *psi_range), log_length.exp(), beta

    def loss(variables: Tensor) -> tuple[Tensor, Tensor]:
        alpha, psi, length, beta = decode(variables)
        cosine, steric, locked = trial_angles(alpha, psi[:, None])
        curvature = effective_curvature(alpha, 2 * torch.acos(cosine[:, 0]), length[:, None])
        # A locked chain has no tip, so a folded one stands in until the penalty frees it.
        x, y = joints(alpha, torch.where(locked, math.pi, psi), length)[:, TIP].unbind(1)
        tip = torch.view_as_real(torch.complex(x, y) * torch.exp(1j * beta))
        return (
            _CURVATURE_WEIGHT * (curvature - target.curvature[:units]).square().sum(1)
            + _TIP_WEIGHT * (tip - target.points[units - 1]).square().sum(1)
            + _ROTATION_WEIGHT * (beta - target.first_heading) ** 2
            + steric
        ), locked

    # Begin with the bar length at which a straight chain spaces its pins as the nodes are.
    spacing = target.length / (len(target.points) - 1)
    others = [0, math.log(spacing / math.cos(sum(psi_range) / 4)), target.first_heading]
    start = torch.cat([random_starts(starts, units, seed), as_tensor([others] * starts)], 1)
    best, losses = descend(loss, start, _RATE, steps)
    return [
        Fit(alpha, (float(psi),), float(length) * curve.size, float(least))
        for alpha, psi, length, _, least in zip(*decode(best), losses, strict=True)
    ]
