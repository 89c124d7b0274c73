"""Levenberg–Marquardt within a box, on a batch of independent starts."""

from collections.abc import Callable

import torch
from torch import Tensor

# Residuals (B, R) and their Jacobian (B, R, V).
Rows = tuple[Tensor, Tensor]

# A search ends early once no start's cost falls by this share in this many steps.
_WORTHWHILE, _PATIENCE = 0.01, 12
_STAND_IN_STEPS = 8
_WORTH_A_STAND_IN = 0.03  # the share by which the last step must have changed some start's cost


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
        return _sum_of_squares(r), (r[:, None] @ jacobian)[:, 0], jacobian.mT @ jacobian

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


def minimise_by_stand_ins(
    stand_in: Callable[[Tensor], Callable[[Tensor], Rows]],
    x: Tensor,
    low: Tensor,
    high: Tensor,
    steps: int,
    caution: float = 0.02,
) -> tuple[Tensor, Tensor]:
    """As `minimise`, for residuals that are slow to find.

    `stand_in(x)` returns quick residuals, which have the true values and slopes at x. Each step
    minimises these, on a tether that tightens when they mislead.
    """

    def tethered(x: Tensor) -> Rows:
        pull = tether.sqrt()[:, None]
        return stack_rows(rows(x), (pull * (x - best), pull[..., None] * torch.eye(x.shape[1])))

    best = x.clamp(low, high)
    rows = stand_in(best)
    cost = new_cost = _sum_of_squares(rows(best)[0])
    tether = torch.full_like(cost, caution)
    for _ in range(steps):
        trial = minimise(tethered, best, low, high, _STAND_IN_STEPS, caution / 2)[0]
        # An undefined stand-in gives no step, so the next is taken at the best place again.
        rows, could_step = stand_in(trial), new_cost.isfinite()
        new_cost = _sum_of_squares(rows(trial)[0])
        better = new_cost < cost
        has_settled = could_step & ((new_cost / cost - 1).abs() < _WORTH_A_STAND_IN)
        best, cost = trial.where(better[:, None], best), new_cost.where(better, cost)
        tether = tether * torch.where(better, 0.3, 8.0)
        if (has_settled | cost.isinf()).all():
            break
    return best, cost


def _sum_of_squares(residuals: Tensor) -> Tensor:
    return residuals.square().sum(1).nan_to_num(torch.inf, torch.inf)


def _damped_step(slope: Tensor, curvature: Tensor, damping: Tensor, free: Tensor) -> Tensor:
    """Solve (JᵀJ + λ)·step = Jᵀr for the `free` unknowns. The others, and a NaN, get no step."""
    system = curvature * (free[:, None] & free[..., None])
    system.diagonal(dim1=1, dim2=2).add_(damping[:, None])
    factor = torch.linalg.cholesky_ex(system).L
    return torch.cholesky_solve((slope * free)[..., None], factor)[..., 0].nan_to_num(0, 0, 0)
