"""Levenberg–Marquardt within a box, on a batch of independent starts."""

from collections.abc import Callable

import torch
from torch import Tensor

# Residuals (B, R) and their Jacobian (B, R, V).
Rows = tuple[Tensor, Tensor]

# A search ends early once no start's cost falls by this share in this many steps.
_WORTHWHILE, _PATIENCE = 0.01, 12


def stack_rows(*blocks: Rows) -> Rows:
    """Join blocks of residuals. A Jacobian that lacks the last unknowns gets zeros for them."""
    width = max(jacobian.shape[-1] for _, jacobian in blocks)
    padded = [torch.nn.functional.pad(j, (0, width - j.shape[-1])) for _, j in blocks]
    return torch.cat([r for r, _ in blocks], 1), torch.cat(padded, 1)


def real_rows(block: Rows) -> Rows:
    """Return a block of complex residuals as their real parts, then their imaginary parts."""
    values, slopes = block
    return torch.cat([values.real, values.imag], 1), torch.cat([slopes.real, slopes.imag], 1)


def minimise(
    rows: Callable[[Tensor], Rows],
    x: Tensor,
    low: Tensor,
    high: Tensor,
    steps: int,
    caution: float = 0.1,
) -> tuple[Tensor, Tensor]:
    """Return the improved starts (B, V) and their sums of squares (B,), inf where undefined.

    `caution` is the first step's damping: less of it saves steps near a minimum.
    """

    def normal_equations(x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return rᵀr, Jᵀr and JᵀJ."""
        r, jacobian = rows(x)
        cost = r.square().sum(1).nan_to_num(torch.inf, torch.inf)
        return cost, (r[:, None] @ jacobian)[:, 0], jacobian.mT @ jacobian

    x = x.clamp(low, high)
    cost, slope, curvature = normal_equations(x)
    damping = torch.full_like(cost, caution)
    earlier = cost
    for taken in range(1, steps + 1):
        at_bound = (x <= low) & (slope > 0) | (x >= high) & (slope < 0)
        trial = (x - _damped_step(slope, curvature, damping, ~at_bound)).clamp(low, high)
        new_cost, new_slope, new_curvature = normal_equations(trial)
        better = new_cost < cost
        x, cost = trial.where(better[:, None], x), new_cost.where(better, cost)
        slope = new_slope.where(better[:, None], slope)
        curvature = new_curvature.where(better[:, None, None], curvature)
        damping = (damping * torch.where(better, 0.35, 4.0)).clamp(1e-10, 1e8)
        if taken % _PATIENCE == 0:
            if not (cost < (1 - _WORTHWHILE) * earlier).any():
                break
            earlier = cost
    return x, cost


def _damped_step(slope: Tensor, curvature: Tensor, damping: Tensor, free: Tensor) -> Tensor:
    """Solve (JᵀJ + λ)·step = Jᵀr for the `free` unknowns. The others, and a NaN, get no step."""
    system = curvature * (free[:, None] & free[..., None])
    system.diagonal(dim1=1, dim2=2).add_(damping[:, None])
    factor = torch.linalg.cholesky_ex(system).L
    return torch.cholesky_solve((slope * free)[..., None], factor)[..., 0].nan_to_num(0, 0, 0)
