"""The paper's writing: Adam on the curvature of the tip's path."""

import math

import torch
from torch import Tensor

from model.chain.kinematics import MOUNT_HEADING, CentreLine, Mount
from model.paper.descent import (
    ALPHA_RANGE,
    Fit,
    Profile,
    bounded,
    descend,
    profile,
    random_starts,
    trial_angles,
)
from model.targets import Curve

UNIT_GRID = range(10, 101, 5)
WRITE_STEPS = 2000
STARTS = 15

# The paper gives no values for these; they are those of the authors' notebook.
SWEEP = (math.radians(160), math.radians(45))
_SAMPLES = 100
_SMOOTHNESS_WEIGHT = 1e-3
_LENGTH_WEIGHT = 100.0
# The notebook takes 24,000 steps at 0.005. We take fewer and longer ones.
_RATE = 0.03


def fit_write(
    curve: Curve,
    units: int,
    *,
    starts: int = STARTS,
    steps: int = WRITE_STEPS,
    seed: int = 0,
    mount: Mount = "symmetric",
    alpha_range: tuple[float, float] = ALPHA_RANGE,
    sweep: tuple[float, float] = SWEEP,
) -> list[Fit]:
    """Fit α and l from each start."""
    target = profile(curve, _SAMPLES)
    psi = torch.linspace(*sweep, _SAMPLES, dtype=torch.float64)

    def decode(variables: Tensor) -> tuple[Tensor, Tensor]:
        free_alpha, log_length = variables.split([units, 1], 1)
        return bounded(free_alpha, *alpha_range), log_length

    def loss(variables: Tensor) -> tuple[Tensor, Tensor]:
        alpha, log_length = decode(variables)
        cosine, steric, locked = trial_angles(alpha, psi)
        line = CentreLine(2 * alpha[:, None] - 1, cosine, MOUNT_HEADING[mount] * psi[:, None])
        path = line.tip * log_length.exp()
        smoothness = alpha.diff().square().mean(1)
        return _mismatch(path, target) + _SMOOTHNESS_WEIGHT * smoothness + steric, locked

    # Begin with the bar length at which a straight chain's stroke is as long as the target.
    stroke = (units - 1) * abs(math.cos(sweep[1] / 2) - math.cos(sweep[0] / 2))
    log_length = torch.full((starts, 1), math.log(target.length / stroke))
    start = torch.cat([random_starts(starts, units, seed), log_length], 1)
    best, losses = descend(loss, start, _RATE, steps)
    return [
        Fit(alpha, sweep, float(log_length.exp()) * curve.size, float(least))
        for alpha, log_length, least in zip(*decode(best), losses, strict=True)
    ]


def _mismatch(path: Tensor, target: Profile) -> Tensor:
    """The loss (S,) in curvature and in length, between paths (S, K) and the target."""
    velocity = torch.gradient(path, dim=1)[0]
    acceleration = torch.gradient(velocity, dim=1)[0]
    curvature = (velocity.conj() * acceleration).imag / (velocity.abs() ** 3 + 1e-12)
    along = torch.nn.functional.pad(path.diff().abs().cumsum(1), (1, 0))
    length = along[:, -1:]
    wanted = torch.linspace(0, 1, _SAMPLES, dtype=torch.float64) * length
    after = torch.searchsorted(along.detach(), wanted.detach()).clamp(1, _SAMPLES - 1)
    start, end = along.gather(1, after - 1), along.gather(1, after)
    share = (wanted - start) / (end - start + 1e-12)
    aligned = torch.lerp(curvature.gather(1, after - 1), curvature.gather(1, after), share)
    stretch = length[:, 0] / target.length - 1
    return (aligned - target.curvature).square().mean(1) + _LENGTH_WEIGHT * stretch**2
