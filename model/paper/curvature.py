"""The paper's measures of how much one unit, and the tip's path, curve. Left is positive.

Arguments broadcast. A curvature is in the inverse of `bar_length`'s unit.
"""

import torch
from torch import Tensor

from model.chain.kinematics import Mount, Values, as_tensor, joints, turning_angles


def effective_curvature(alpha: Values, phi: Values, bar_length: Values) -> Tensor:
    """Return κ_o: the curvature of the circle through the pins of a uniform chain."""
    alpha = as_tensor(alpha)
    arms = 2 * alpha * (1 - alpha) * as_tensor(bar_length)
    return (2 * alpha - 1) / (arms * torch.sin(as_tensor(phi) / 2))


def turning_curvature(alpha: Values, phi: Values, bar_length: Values) -> Tensor:
    """Return κ_t: the turn at a pin of a uniform chain, over the distance between its pins."""
    turn = turning_angles(alpha, phi)
    arm = as_tensor(alpha) * as_tensor(bar_length)
    return turn / (2 * arm * torch.cos((as_tensor(phi) + turn) / 2))


def osculating_curvature(alpha: Values, phi: Values, bar_length: Values) -> Tensor:
    """Return κ_osc = tan(φ/2) / ((1 − α) l), which unlike the others never changes sign."""
    return torch.tan(as_tensor(phi) / 2) / ((1 - as_tensor(alpha)) * as_tensor(bar_length))


def unit_width(alpha: Values, phi: Values, bar_length: Values) -> Tensor:
    """Return Δ_o: the distance from face to face, along the unit's axis through its pin."""
    alpha = as_tensor(alpha)
    return 4 * alpha * (1 - alpha) * as_tensor(bar_length) * torch.cos(as_tensor(phi) / 2)


def tip_curvature(
    alpha: Values, psi: Values, bar_length: Values, mount: Mount = "symmetric"
) -> Tensor:
    """Return κ_tip (...) of the tip's path as Ψ falls, for `alpha` (..., N) with N ≥ 2."""
    alpha, psi = as_tensor(alpha), as_tensor(psi)
    # With an angle of its own for each pose, one backward pass gives every pose's derivative.
    psi = psi.expand(torch.broadcast_shapes(psi.shape, alpha.shape[:-1])).clone().requires_grad_()

    def rate(values: Tensor) -> Tensor:
        return -torch.autograd.grad(values.sum(), psi, create_graph=True)[0]

    dx, dy = map(rate, joints(alpha, psi, bar_length, mount)[..., -3, :].unbind(-1))
    curvature = (dx * rate(dy) - dy * rate(dx)) / torch.hypot(dx, dy) ** 3
    return curvature if alpha.requires_grad else curvature.detach()
