"""The ideal chain: one α per unit and one bar length, fitted to the joints of many frames.

Each frame has its own Ψ and its own place on the table. Both are eliminated frame by frame
(variable projection), so time grows in proportion to the frames, and no whole Jacobian is held.

A marker has its bars on one side and the table on the other, so a camera sees it a little off its
joint, and all of one colour alike. Two pulls, for the A and the B markers, are fitted as well.
"""

import math
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from model.chain.joint_ids import unit_count
from model.chain.kinematics import Values, as_tensor, bar_joints, joints, lock_angle
from model.chain.measuring import aligned, bar_lengths, seen_alpha, seen_psi
from model.errors import ModelError
from model.fit._markers import DIFFERENCE, TOLERANCE, fit_angles, frame_residuals
from model.solver import Rows, levenberg_marquardt

ALPHA_RANGE = 0.01, 0.99

_FRAMES_AT_ONCE = 64
_MOST_STEPS = 24
_RIDGE = 1e-6  # leaves what no frame shows at its first guess, with a huge variance
_PULL_RIDGE = 0.1  # 1 / 3²: a pull is expected to be at most about three times a joint's scatter
_PSI_MARGINS = 5e-3, 1e-3  # keep the finite differences clear of the lock, and of 180°
_UNKNOWNS_OF_A_FRAME = 4  # its Ψ, its turn, and its shift in x and y
_FEWEST_JOINTS = 4
_LEAST_VARIANCE_MM2 = 1e-8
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


def median_alpha(points: Tensor) -> Tensor:
    """Return a first guess of α (N,) from joints (S, 3N + 2, 2); 0.5 for a unit never seen."""
    return seen_alpha(points).nanmedian(0).values.nan_to_num(0.5).clamp(*ALPHA_RANGE)


def fit_chain(points: Values) -> ChainFit:
    """Fit a chain to joints (S, 3N + 2, 2), NaN where unseen. No design enters the fit."""
    points = as_tensor(points)
    alpha = median_alpha(points)
    length, all_psi = bar_lengths(points).nanmedian(), seen_psi(points, alpha)
    usable = all_psi.isfinite() & (points[..., 0].isfinite().sum(-1) >= _FEWEST_JOINTS)
    if not usable.any() or length.isnan():
        raise ModelError(
            "No frame shows a whole unit of the chain. Check the light, the markers and the "
            "camera's aim."
        )
    seen, psi = points[usable], all_psi[usable]
    guess = torch.cat([alpha, length.log()[None], alpha.new_zeros(2)])
    ridge = torch.full_like(guess, _RIDGE)
    ridge[_PULLS] = _PULL_RIDGE
    low, high = as_tensor([ALPHA_RANGE] * len(alpha) + [(-math.inf, math.inf)] * 3).T

    def rows(shapes: Tensor) -> Rows:
        nonlocal psi  # each evaluation starts from the angles of the one before
        (shape,) = shapes
        bounds = float(lock_angle(shape[_ALPHA])) + _PSI_MARGINS[0], math.pi - _PSI_MARGINS[1]
        psi = fit_angles(partial(_markers, shape), seen, psi, *bounds)
        batches = zip(psi.split(_FRAMES_AT_ONCE), seen.split(_FRAMES_AT_ONCE), strict=True)
        prior = ridge.sqrt()[:, None] * torch.column_stack([torch.eye(len(shape)), shape - guess])
        table = torch.cat([prior, *(_projected_rows(shape, *batch) for batch in batches)])
        return table[None, :, -1], table[None, :, :-1]

    shapes, cost = levenberg_marquardt(
        rows, guess[None], low, high, _MOST_STEPS, tolerance=TOLERANCE
    )
    (shape,), (jacobian,) = shapes, rows(shapes)[1]
    freedom = int(seen.isfinite().sum()) - _UNKNOWNS_OF_A_FRAME * len(seen) - len(shape)
    variance = max(float(cost) / max(freedom, 1), _LEAST_VARIANCE_MM2)
    covariance = variance * torch.linalg.inv(jacobian.T @ jacobian)[_ALPHA, _ALPHA]
    all_psi, all_points = torch.full_like(all_psi, math.nan), torch.full_like(points, math.nan)
    all_psi[usable], all_points[usable] = psi, aligned(_markers(shape, psi), seen)
    return ChainFit(shape[_ALPHA], covariance, float(shape[_LOG_LENGTH].exp()), all_psi, all_points)


def _markers(shape: Tensor, psi: Tensor) -> Tensor:
    """Return where the markers (..., 3N + 2, 2) appear: each bar pulls its ends toward its pin."""
    length = shape[..., _LOG_LENGTH].exp()
    points = joints(shape[..., _ALPHA], psi, length)
    a, _, b = bar_joints(unit_count(points.shape[-2])).flatten(0, 1).T
    along = (points[..., b, :] - points[..., a, :]) / length[..., None, None]
    pull_a, pull_b = shape[..., None, None, _PULLS].unbind(-1)
    return points.index_add(-2, a, pull_a * along).index_add(-2, b, -pull_b * along)


def _projected_rows(shape: Tensor, psi: Tensor, seen: Tensor) -> Tensor:
    """Return rows [Jacobian | residual] for some frames, with each frame's Ψ projected out.

    They are the triangle of a QR factorisation, which has the same sums of squares as the whole.
    """
    steps = DIFFERENCE * torch.eye(len(shape) + 2, dtype=torch.float64)[:, None, 1:]
    values = frame_residuals(_markers(shape + steps[..., 1:], psi + steps[..., 0]), seen)
    residuals, derivatives = values[:1], (values[1:] - values[0]) / DIFFERENCE
    by_psi = derivatives[0] / derivatives[0].norm(dim=-1, keepdim=True)
    columns = torch.cat([derivatives[1:], residuals])
    columns = columns - by_psi * (by_psi * columns).sum(-1, keepdim=True)
    return torch.linalg.qr(columns.flatten(1).T, mode="r").R
