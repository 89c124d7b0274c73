"""Trimming a chain that was designed for its loads, from its measured pins and material."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from model.chain.joint_ids import PINS, TIP
from model.chain.kinematics import Mount, as_complex, as_tensor
from model.chain.measuring import moved, rigid_motion
from model.design.measures import fit_shape
from model.loaded.chains import Chains
from model.loaded.motion import StuckError
from model.loaded.walk import STEP, walked
from model.targets import resample
from model.trim.ideal import STROKE_SAMPLES, Goal, Trim, best_trim, untrimmed

_CURVE_POINTS = 4000


@dataclass(frozen=True)
class Deployment:
    """A chain's way to its task: from rest, to a run-up above its first angle, then to its last."""

    rest: float
    run_up: float
    first: float
    last: float
    writes: bool
    """Whether the task is the tip's path, whose first angle may change too, or the last shape."""
    bar_length: float
    mount: Mount

    @property
    def psi(self) -> tuple[float, ...]:
        """The angles that a trim may change."""
        return (self.first, self.last) if self.writes else (self.last,)

    def poses(
        self, chains: Chains, psi: tuple[float, ...], sloped: bool = True
    ) -> tuple[Tensor, Tensor]:
        """Return a chain's poses (K, J, 2) from first to last, and their slopes by α and `psi`."""
        units = chains.alpha.shape[-1]
        count = STROKE_SAMPLES if self.writes else math.ceil(abs(self.last - self.first) / STEP) + 1
        # The path is [rest, first + run-up, first ... last], and so is linear in its two ends.
        along = torch.cat([torch.zeros(1), torch.linspace(0, 1, count)]).double()
        by_ends = torch.nn.functional.pad(torch.stack([1 - along, along]), (1, 0))
        path = as_tensor([psi[0] if self.writes else self.first, psi[-1]]) @ by_ends
        path[0], path[1] = self.rest, min(float(path[1]) + self.run_up, math.pi)

        directions = torch.eye(units + len(psi), dtype=torch.float64)[:, None]
        by = chains.map(lambda part: part.new_zeros(len(directions), *part.shape))
        by_path = directions[..., units:] @ by_ends[-len(psi) :]
        slopes_by = replace(by, alpha=directions[..., :units]), by_path
        track, slopes = walked(chains, path[None], self.mount, STEP, slopes_by if sloped else None)
        if track.psi.isnan().any():
            raise StuckError(
                "Under its loads the chain locks before its last angle, so it cannot be trimmed "
                "for that angle. Design it again, for the material as measured."
            )
        poses, by_settings = track.screws[0, 2:], slopes.screws[:, 0, 2:]
        return torch.view_as_real(poses * self.bar_length), torch.view_as_real(
            by_settings * self.bar_length
        )

    def task(self, poses: Tensor) -> Tensor:
        """Return the tip's path, or the last pose's pins, (..., M, 2) of poses (..., K, J, 2)."""
        return poses[..., TIP, :] if self.writes else poses[..., -1, PINS, :]


@dataclass(frozen=True)
class _LinearGoal(Goal):
    """A goal whose chain is linear in its settings, α and Ψ end to end, about `settings`."""

    aim: Tensor
    settings: Tensor
    here: Tensor
    slopes: Tensor
    directions: Tensor | None = None

    def points(self, alpha: Tensor, psi: Tensor) -> Tensor:
        change = torch.cat([alpha, psi], -1) - self.settings
        return self.here + torch.tensordot(change, self.slopes, 1)

    def wanted(self) -> Tensor:
        return self.aim

    def tangents(self, wanted: Tensor) -> Tensor:
        return super().tangents(wanted) if self.directions is None else self.directions

    def lowest_psi(self, alpha: Tensor) -> float:
        return 0.0

    def aimed_at(self, curve: Tensor | None, pins: Tensor) -> "_LinearGoal":
        """Return the goal of the points of a curve that lie nearest to these pins.

        Pins that are spaced otherwise than the design's belong elsewhere on the curve.
        """
        if curve is None:
            return self
        laid = moved(curve, rigid_motion(self.aim, pins)).numpy()
        dense = as_complex(resample(fit_shape(pins.numpy(), laid)[1], _CURVE_POINTS))
        offsets = as_complex(pins)[:, None] - dense
        nearest = offsets.abs().argmin(1)
        directions = torch.gradient(dense)[0][nearest].sgn()
        # Past an end of the curve, the whole distance to that end counts.
        across = 1j * offsets[torch.arange(len(pins)), nearest].sgn()
        at_an_end = (nearest % (len(dense) - 1) == 0) & (across != 0)
        aim = torch.view_as_real(dense[nearest])
        return replace(self, aim=aim, directions=torch.where(at_an_end, across, directions))


def best_loaded_trim(
    aim: Tensor,
    target: Tensor | None,
    built: Chains,
    deployment: Deployment,
    most_moves: int,
    hand: float,
    allowed: Callable[[Trim, Tensor], bool],
    observed: Callable[[Tensor], Tensor] | None = None,
) -> tuple[Trim, Trim]:
    """Return the chain left as it is, and its best trim toward the design's points `aim`.

    `target` is the curve on which those lie, if any. `allowed` is given a trim and the poses
    (K, J, 2) that it leads to. `observed` gives the poses that a run showed at some angles, or NaN:
    the model then has only to foresee the change from those. See also `best_trim`.
    """
    alpha, curve = built.alpha[0], None if deployment.writes else target

    first_poses = deployment.poses(built, deployment.psi)
    correction = torch.zeros_like(first_poses[0])
    if observed:
        angles = torch.linspace(deployment.first, deployment.last, len(correction)).double()
        correction = (observed(angles) - first_poses[0]).nan_to_num()

    def about(
        trim: Trim, poses: Tensor, slopes: Tensor
    ) -> tuple[_LinearGoal, Callable[[Trim], bool]]:
        settings = torch.cat([alpha + trim.delta_alpha, as_tensor(trim.psi)])
        poses = poses + correction

        def passes(other: Trim) -> bool:
            change = torch.cat([alpha + other.delta_alpha, as_tensor(other.psi)]) - settings
            return allowed(other, poses + torch.tensordot(change, slopes, 1))

        chain = alpha, deployment.psi, deployment.bar_length, deployment.mount, target is not None
        linear = settings, deployment.task(poses), deployment.task(slopes)
        return _LinearGoal(*chain, aim, *linear), passes

    goal, passes = about(Trim(torch.zeros_like(alpha), deployment.psi, math.inf), *first_poses)
    as_it_is = untrimmed(goal.aimed_at(curve, goal.here), alpha)
    rough = best_trim(goal.aimed_at(curve, aim), alpha, most_moves, hand, passes)
    # The second search is linearised about the first one's result.
    trimmed = replace(built, alpha=built.alpha + rough.delta_alpha)
    goal, passes = about(rough, *deployment.poses(trimmed, rough.psi))
    best = best_trim(goal.aimed_at(curve, goal.here), alpha, most_moves, hand, passes)
    return as_it_is, best if best.error < as_it_is.error else as_it_is
