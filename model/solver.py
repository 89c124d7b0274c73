"""Levenberg–Marquardt within bounds, on a batch of independent starts."""

from collections.abc import Callable

import torch
from torch import Tensor

Rows = tuple[Tensor, Tensor]
"""Rows of a least-squares problem, for B starts: residuals (B, R) and their Jacobian (B, R, V)."""
Residuals = Callable[[Tensor], Rows]
"""Gives the rows at the unknowns x (B, V)."""

# All of these are empirical. Each pair of factors applies after an accepted and a rejected step.
_DAMPING_FACTORS, _PROXIMAL_FACTORS = (0.35, 4.0), (0.3, 8.0)
# A search ends once no start's cost falls by this share in this many steps.
_LEAST_PROGRESS, _PATIENCE = 0.01, 12
# A surrogate gets this many steps. No other is built once one changes no cost by this share.
_STEPS_PER_SURROGATE, _LEAST_SURROGATE_PROGRESS = 8, 0.03


def stack_rows(*blocks: Rows) -> Rows:
    """Join blocks of residuals. A Jacobian that lacks the last unknowns gets zeros for them."""
    width = max(jacobian.shape[-1] for _, jacobian in blocks)
    padded = [torch.nn.functional.pad(j, (0, width - j.shape[-1])) for _, j in blocks]
    return torch.cat([r for r, _ in blocks], 1), torch.cat(padded, 1)


def real_rows(block: Rows) -> Rows:
    """Return a block of complex residuals as their real parts, then their imaginary parts."""
    r, jacobian = block
    return torch.cat([r.real, r.imag], 1), torch.cat([jacobian.real, jacobian.imag], 1)


def levenberg_marquardt(
    residuals: Residuals,
    x: Tensor,
    low: Tensor,
    high: Tensor,
    steps: int,
    damping: float = 0.1,
    tolerance: float = 0.0,
) -> tuple[Tensor, Tensor]:
    """Return the improved starts (B, V) and their sums of squares (B,), inf where undefined.

    `damping` is the first λ in (JᵀJ + λI)·step = −Jᵀr. A small one saves steps near a minimum.
    The search ends early once no start's next step promises a share `tolerance` of its cost.
    """

    def normal_equations(x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return rᵀr, Jᵀr and JᵀJ."""
        r, jacobian = residuals(x)
        return _sum_of_squares(r), (r[:, None] @ jacobian)[:, 0], jacobian.mT @ jacobian

    x = x.clamp(low, high)
    cost, gradient, hessian = normal_equations(x)
    dampings, earlier = torch.full_like(cost, damping), cost
    for taken in range(1, steps + 1):
        at_bound = (x <= low) & (gradient > 0) | (x >= high) & (gradient < 0)
        step = _damped_step(gradient, hessian, dampings, ~at_bound)
        if tolerance and not ((step * gradient).sum(1) > tolerance * cost).any():
            break
        trial = (x - step).clamp(low, high)
        new_cost, new_gradient, new_hessian = normal_equations(trial)
        better = new_cost < cost
        x, cost = trial.where(better[:, None], x), new_cost.where(better, cost)
        gradient = new_gradient.where(better[:, None], gradient)
        hessian = new_hessian.where(better[:, None, None], hessian)
        dampings = (dampings * torch.where(better, *_DAMPING_FACTORS)).clamp(1e-10, 1e8)
        if taken % _PATIENCE == 0:
            if not (cost < (1 - _LEAST_PROGRESS) * earlier).any():
                break
            earlier = cost
    return x, cost


def minimise_with_surrogates(
    surrogate_at: Callable[[Tensor], Residuals],
    x: Tensor,
    low: Tensor,
    high: Tensor,
    steps: int,
    proximal_weight: float = 0.02,
) -> tuple[Tensor, Tensor]:
    """As `levenberg_marquardt`, for residuals that are expensive to evaluate.

    `surrogate_at(x)` returns cheap residuals that have the true values and Jacobian at x. Each
    step minimises them plus the proximal term w·|x − best|², and w grows when a step is rejected.
    """

    def with_proximal_term(x: Tensor) -> Rows:
        root = weight.sqrt()[:, None]
        proximal = root * (x - best), root[..., None] * torch.eye(x.shape[1])
        return stack_rows(surrogate(x), proximal)

    best = x.clamp(low, high)
    surrogate = surrogate_at(best)
    cost = new_cost = _sum_of_squares(surrogate(best)[0])
    weight = torch.full_like(cost, proximal_weight)
    for _ in range(steps):
        trial = levenberg_marquardt(
            with_proximal_term, best, low, high, _STEPS_PER_SURROGATE, proximal_weight / 2
        )[0]
        # An undefined surrogate gives no step, so the next is built at the best point again.
        surrogate, could_step = surrogate_at(trial), new_cost.isfinite()
        new_cost = _sum_of_squares(surrogate(trial)[0])
        better = new_cost < cost
        has_converged = could_step & ((new_cost / cost - 1).abs() < _LEAST_SURROGATE_PROGRESS)
        best, cost = trial.where(better[:, None], best), new_cost.where(better, cost)
        weight = weight * torch.where(better, *_PROXIMAL_FACTORS)
        if (has_converged | cost.isinf()).all():
            break
    return best, cost


def _sum_of_squares(residuals: Tensor) -> Tensor:
    return residuals.square().sum(1).nan_to_num(torch.inf, torch.inf)


def _damped_step(gradient: Tensor, hessian: Tensor, damping: Tensor, free: Tensor) -> Tensor:
    """Solve (JᵀJ + λI)·step = Jᵀr for the `free` unknowns. The others, and a NaN, get no step."""
    system = hessian * (free[:, None] & free[..., None])
    system.diagonal(dim1=1, dim2=2).add_(damping[:, None])
    factor = torch.linalg.cholesky_ex(system).L
    return torch.cholesky_solve((gradient * free)[..., None], factor)[..., 0].nan_to_num(0, 0, 0)
