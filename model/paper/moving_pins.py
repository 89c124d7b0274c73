"""Writing with α that varies with Ψ, as in the paper's Video 4. No bench of ours can do it."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from model.chain.joint_ids import TIP
from model.chain.kinematics import as_tensor, joints
from model.chain.sensitivity import tip_jacobian
from model.targets import Curve, longer_side, resample

# Within both of these ranges no chain locks.
_PSI_DEG = (100.0, 70.0)
_ALPHA = (0.25, 0.75)
# A half circle can both reach out and draw in, where a straight chain can only draw in.
_RESTING_TURN = math.pi
_SIZE_IN_SPANS = 0.4
_STEPS = 40
_LARGEST_MOVE = 0.02
# Draws α back to rest along moves that leave the tip alone, so that it varies smoothly.
_PULL = 0.3


@dataclass(frozen=True)
class MovingPins:
    """For each of K angles `psi` (K,): `alpha` (K, N), and `tip` and `target` (K, 2)."""

    psi: Tensor
    alpha: Tensor
    tip: Tensor
    target: Tensor

    @property
    def error_percent(self) -> float:
        """The tip's RMS distance from its target point, over the target's size."""
        size = longer_side(self.target.numpy())
        return float(100 * (self.tip - self.target).square().sum(-1).mean().sqrt() / size)


def write_with_moving_pins(
    curve: Curve, units: int, bar_length: float, samples: int = 200
) -> MovingPins:
    """Find for each Ψ the α nearest to a half circle's that puts the tip on its target point."""
    psi = torch.linspace(*_PSI_DEG, samples, dtype=torch.float64).deg2rad()
    bias = math.tan(_RESTING_TURN / units / 2) * torch.tan(psi / 2)
    rest = ((1 + bias) / 2).clamp(*_ALPHA)[:, None].expand(samples, units)
    centre = joints(rest, psi, bar_length)[samples // 2, TIP]
    shape = as_tensor(resample(curve.points, samples) / curve.size)
    target = centre + (shape - shape.mean(0)) * _SIZE_IN_SPANS * centre.norm()
    alpha = rest
    for step in range(_STEPS):
        jacobian = tip_jacobian(alpha, psi, bar_length).mT
        pull = (rest - alpha)[..., None] * (_PULL if step < 0.75 * _STEPS else 0)
        miss = (target - joints(alpha, psi, bar_length)[:, TIP])[..., None]
        move = (pull + torch.linalg.pinv(jacobian) @ (miss - jacobian @ pull))[..., 0]
        move /= (move.abs().amax(-1, keepdim=True) / _LARGEST_MOVE).clamp(min=1)
        alpha = (alpha + move).clamp(*_ALPHA)
    return MovingPins(psi, alpha, joints(alpha, psi, bar_length)[:, TIP], target)
