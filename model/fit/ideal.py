"""The chain as built: one α per unit and one bar length, fitted to the joints of many frames.

Each frame has its own Ψ and its own place on the table. Both are eliminated frame by frame, so
time grows in proportion to the frames and the working memory does not grow.

A marker has its bars on one side and the table on the other, so a camera sees it a little off its
joint, and all of one colour alike. Two pulls, for the A and the B markers, are fitted as well.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from model.chain.joint_ids import unit_count
from model.chain.kinematics import Values, as_tensor, bar_joints, joints, lock_angle
from model.chain.measuring import aligned, bar_lengths, seen_alpha, seen_psi
from model.errors import ModelError

_FRAMES_AT_ONCE = 64
_ITERATIONS = 20
_STEP = 1e-7  # for differences: one batched call then gives every column of the Jacobian
_RIDGE = 1e-6  # leaves what no frame shows at its first guess, with a huge variance
_PULL_RIDGE = 0.1  # a pull is expected to be at most about three times the scatter of a joint
_FEWEST_JOINTS = 4
_ALPHA, _LOG_LENGTH, _PULLS = slice(None, -3), -3, slice(-2, None)  # the parts of a shape


@dataclass(frozen=True)
class ChainFit:
    """The best chain for S frames. Frames that show too little are NaN."""

    alpha: Tensor
    alpha_covariance: Tensor
    """(N, N), from the scatter about the fit."""
    bar_length: float
    psi: Tensor
    """(S,)."""
    points: Tensor
    """(S, 3N + 2, 2): the fitted chain, laid on each frame."""


@dataclass(frozen=True)
class _State:
    shape: Tensor
    psi: Tensor
    points: Tensor
    cost: float


def _markers(shape: Tensor, psi: Tensor) -> Tensor:
    """Return where the markers (..., 3N + 2, 2) appear: each bar pulls its ends toward its pin."""
    length = shape[..., _LOG_LENGTH].exp()
    points = joints(shape[..., _ALPHA], psi, length)
    a, _, b = bar_joints(unit_count(points.shape[-2])).flatten(0, 1).T
    along = (points[..., b, :] - points[..., a, :]) / length[..., None, None]
    pull_a, pull_b = shape[..., None, None, _PULLS].unbind(-1)
    return points.index_add(-2, a, pull_a * along).index_add(-2, b, -pull_b * along)


def _state(shape: Tensor, psi: Tensor, seen: Tensor) -> _State:
    alpha = shape[_ALPHA].clamp(0.01, 0.99)
    shape = torch.cat([alpha, shape[_LOG_LENGTH:]])
    # The margin keeps the differences of `_reduced` clear of the lock.
    psi = psi.clamp(float(lock_angle(alpha)) + 5e-3, math.pi - 1e-3)
    points = aligned(_markers(shape, psi), seen)
    cost = float((points - seen).square().nansum() + _PULL_RIDGE * shape[_PULLS].square().sum())
    return _State(shape, psi, points, cost)


def _reduced(shape: Tensor, psi: Tensor, points: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
    """Eliminate Ψ from the columns [∂/∂shape | residual] of some frames.

    Returns their Gram matrix afterwards, and how much Ψ of each frame stands in for each column.
    """
    nudged = shape + _STEP * torch.eye(len(shape) + 1, dtype=torch.float64)[:, :-1]
    angles = psi.repeat(len(nudged), 1)
    angles[-1] += _STEP
    # Laying each nudged chain on the seen joints removes the frame's place from the problem.
    chains = _markers(nudged[:, None], angles)
    slopes = (aligned(chains, torch.where(seen.isnan(), seen, points)) - points) / _STEP
    columns = torch.cat([slopes[:-1], (seen - points)[None], slopes[-1:]])
    columns = torch.where(seen.isnan(), 0, columns).flatten(2).permute(1, 2, 0)
    rest, by_psi = columns[..., :-1], columns[..., -1:]
    share = (by_psi * rest).sum(1) / by_psi.square().sum(1)
    rest = (rest - by_psi * share[:, None]).flatten(0, 1)
    return rest.T @ rest, share


def _improve(state: _State, seen: Tensor) -> tuple[_State, Tensor]:
    """Return the state after a Gauss–Newton step, halved until it helps, and the normal matrix."""
    chunks = zip(*(x.split(_FRAMES_AT_ONCE) for x in (state.psi, state.points, seen)), strict=True)
    grams, shares = zip(*(_reduced(state.shape, *chunk) for chunk in chunks), strict=True)
    gram, share = torch.stack(grams).sum(0), torch.cat(shares)
    prior = torch.zeros_like(state.shape)
    prior[_PULLS] = _PULL_RIDGE
    normal = gram[:-1, :-1] + torch.diag(prior + _RIDGE)
    to_shape = torch.linalg.solve(normal, gram[:-1, -1] - prior * state.shape)
    to_psi = share[:, -1] - share[:, :-1] @ to_shape
    for size in (0.5**k for k in range(8)):
        trial = _state(state.shape + size * to_shape, state.psi + size * to_psi, seen)
        if trial.cost < state.cost:
            return trial, normal
    return state, normal


def fit_chain(points: Values) -> ChainFit:
    """Fit a chain to joints (S, 3N + 2, 2), NaN where unseen. No design enters the fit."""
    points = as_tensor(points)
    alpha = seen_alpha(points).nanmedian(0).values.nan_to_num(0.5).clamp(0.01, 0.99)
    length, psi = bar_lengths(points).nanmedian(), seen_psi(points, alpha)
    usable = psi.isfinite() & (points[..., 0].isfinite().sum(-1) >= _FEWEST_JOINTS)
    if not usable.any() or length.isnan():
        raise ModelError(
            "No frame shows a whole unit of the chain. Check the light, the markers and the "
            "camera's aim."
        )
    seen = points[usable]
    state = _state(torch.cat([alpha, length.log()[None], alpha.new_zeros(2)]), psi[usable], seen)
    for _ in range(_ITERATIONS):
        before = state.cost
        state, normal = _improve(state, seen)
        if before - state.cost <= 1e-6 * before:
            break

    freedom = int(seen.isfinite().sum()) - 4 * len(seen) - len(state.shape)
    variance = max(state.cost / max(freedom, 1), 1e-8)
    all_psi, all_points = torch.full_like(psi, math.nan), torch.full_like(points, math.nan)
    all_psi[usable], all_points[usable] = state.psi, state.points
    covariance = variance * torch.linalg.inv(normal)[_ALPHA, _ALPHA]
    bar_length = float(state.shape[_LOG_LENGTH].exp())
    return ChainFit(state.shape[_ALPHA], covariance, bar_length, all_psi, all_points)
