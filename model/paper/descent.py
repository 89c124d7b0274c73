"""What the paper's two designers share: the target's curvature, bounded variables and Adam."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from torch import Tensor

from model.chain.kinematics import as_tensor, unit_strides
from model.design.request import MIN_PHI
from model.targets import Curve, arc_lengths, resample

ALPHA_RANGE = (0.05, 0.95)
"""The bounds on α in the authors' notebooks."""

_DENSE = 1000
_SMOOTHING = 0.01  # of the target's length
_STERIC_WEIGHT = 1e5
# Past this cos(φ/2), at φ = 2°, a trial chain counts as locked.
_LOCKED = math.cos(math.radians(1))


@dataclass(frozen=True)
class Fit:
    """The outcome of one start.

    `psi` holds the angle of a morph, or a stroke's first and last. `bar_length` is in the
    target's own unit. `loss` is infinite if the start never found a chain that does not lock.
    """

    alpha: Tensor
    psi: tuple[float, ...]
    bar_length: float
    loss: float


@dataclass(frozen=True)
class Profile:
    """A target scaled to a unit box, at K equal steps: `points` (K, 2) and `curvature` (K,)."""

    points: Tensor
    curvature: Tensor
    first_heading: float
    length: float


def profile(curve: Curve, count: int) -> Profile:
    """Lay a cubic spline through the target, and take its smoothed curvature."""
    knots = (curve.points - curve.points[0]) / curve.size
    along = arc_lengths(knots)
    spline = CubicSpline(along, knots, bc_type="periodic" if curve.closed else "not-a-knot")
    dense = resample(spline(np.linspace(0, along[-1], 4 * _DENSE)), _DENSE + 1)
    length = float(arc_lengths(dense)[-1])
    dx, dy = np.diff(dense, axis=0).T
    heading = np.unwrap(np.arctan2(dy, dx))
    curvature = gaussian_filter1d(
        np.gradient(heading, length / _DENSE),
        _SMOOTHING * _DENSE,
        mode="wrap" if curve.closed else "nearest",
    )
    sampled = np.interp(np.linspace(0, _DENSE, count), np.arange(_DENSE) + 0.5, curvature)
    return Profile(as_tensor(resample(dense, count)), as_tensor(sampled), heading[0], length)


def bounded(free: Tensor, low: float, high: float) -> Tensor:
    return low + (high - low) * torch.sigmoid(free)


def trial_angles(alpha: Tensor, psi: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return cos(φ/2) (S, K, N), the steric penalty (S,) and which of the S chains lock.

    `alpha` is (S, N), and `psi` (K,) or (S, K). A step of Adam may cross the lock, so this does
    not raise as `unit_angles` does: the penalty leads back, and `descend` keeps no such chain.
    """
    cosine = unit_strides(alpha[:, None], psi)
    held = cosine.clamp(max=_LOCKED)
    tight = (cosine > math.cos(MIN_PHI / 2)).nonzero(as_tuple=True)
    # Past the lock, φ goes on falling along its tangent, so that the penalty keeps a slope.
    past_lock = 2 * (cosine[tight] - held[tight]) / math.sqrt(1 - _LOCKED**2)
    phi = 2 * torch.acos(held[tight]) - past_lock
    penalty = torch.zeros_like(alpha[:, 0]).index_add(0, tight[0], (MIN_PHI - phi) ** 2)
    return held, _STERIC_WEIGHT * penalty, cosine.detach().amax((1, 2)) > _LOCKED


def descend(
    loss: Callable[[Tensor], tuple[Tensor, Tensor]], start: Tensor, rate: float, steps: int
) -> tuple[Tensor, Tensor]:
    """Run Adam from each row of `start` (S, V). Return each one's best variables and loss.

    `loss` gives each row's loss and whether it locks. Adam treats every variable by itself, and
    gradients are clipped row by row, so a batch gives what S separate runs would.
    """
    variables = start.clone().requires_grad_()
    adam = torch.optim.Adam([variables], lr=rate)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(adam, steps)
    best, least = start, torch.full_like(start[:, 0], math.inf)
    for _ in range(steps):
        losses, locked = loss(variables)
        better = (losses.detach() < least) & ~locked
        best = torch.where(better[:, None], variables.detach(), best)
        least = torch.where(better, losses.detach(), least)
        gradient = torch.autograd.grad(losses.sum(), variables)[0].nan_to_num(0, 0, 0)
        variables.grad = gradient / gradient.norm(dim=1, keepdim=True).clamp(min=1)
        adam.step()
        schedule.step()
    return best, least


def random_starts(starts: int, units: int, seed: int) -> Tensor:
    """Return free α (S, N), scattered a little about a straight chain."""
    return as_tensor(np.random.default_rng([seed, units]).normal(0, 0.05, (starts, units)))
