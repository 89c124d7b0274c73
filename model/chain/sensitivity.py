"""How far an error in each unit's α moves the tip."""

import torch
from torch import Tensor

from model.chain.joint_ids import TIP
from model.chain.kinematics import Mount, Values, as_tensor, joints


def tip_jacobian(
    alpha: Values, psi: Values, bar_length: float, mount: Mount = "symmetric"
) -> Tensor:
    """Return ∂tip/∂α_j (..., N, 2), exactly."""
    alpha, psi = as_tensor(alpha), as_tensor(psi)
    # With an α of its own for each pose, two backward passes give every pose's derivatives.
    shape = torch.broadcast_shapes(alpha.shape, (*psi.shape, 1))
    alpha = alpha.detach().expand(shape).clone().requires_grad_()
    tip = joints(alpha, psi, bar_length, mount)[..., TIP, :]
    rates = [torch.autograd.grad(one.sum(), alpha, retain_graph=True)[0] for one in tip.unbind(-1)]
    return torch.stack(rates, -1)


def sensitivity_by_gradient(
    alpha: Values, psi: Values, bar_length: float, epsilon: float, mount: Mount = "symmetric"
) -> Tensor:
    """Return the paper's σ_j (..., N) in the limit of small `epsilon`, with no sampling noise."""
    # The tip moves by |δ| times the gradient's length, and |δ| has variance ε²/12.
    return tip_jacobian(alpha, psi, bar_length, mount).square().sum(-1) * epsilon**2 / 12


def sensitivity_by_sampling(
    alpha: Values,
    psi: float,
    bar_length: float,
    epsilon: float,
    mount: Mount = "symmetric",
    *,
    samples: int = 1000,
    seed: int = 0,
) -> Tensor:
    """Return σ_j (N,) of one chain, as the paper finds it.

    It is the variance of the distance that the tip moves when α_j alone is off by a δ drawn
    evenly from ±`epsilon`.
    """
    alpha = as_tensor(alpha)
    generator = torch.Generator().manual_seed(seed)
    nominal = joints(alpha, psi, bar_length, mount)[TIP]
    variances = []
    for unit in range(len(alpha)):
        built = alpha.repeat(samples, 1)
        built[:, unit] += epsilon * (2 * torch.rand(samples, generator=generator) - 1)
        moved = joints(built, psi, bar_length, mount)[:, TIP] - nominal
        variances.append(moved.norm(dim=-1).var())
    return torch.stack(variances)
