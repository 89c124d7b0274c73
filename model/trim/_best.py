"""The trim with which a chain, as built, best does its task and touches nothing."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from model.chain.kinematics import LockError, as_complex, as_tensor, lock_angle
from model.chain.measuring import aligned, moved, rigid_motion
from model.collision import PartSizes, collides
from model.design.measures import fit_shape
from model.errors import ModelError
from model.loaded.chains import Chains
from model.loaded.motion import StuckError
from model.targets import resample
from model.trim._chain_model import ChainModel, Observed, Points, Task
from model.trim._search import Errors, Trim, TrimLimits, at_angles, best_of, candidates

_CURVE_POINTS = 4000
_SLIDE_WEIGHT = 0.15  # sliding along a target curve hardly changes the shape
STOP_SHORT = 0.02
"""How far from a lock or a contact an angle is put: 1.1°, which is about a servo's backlash."""


@dataclass(frozen=True)
class Aim:
    """Where a task's points (M,) should be, as complex numbers, wherever the whole lies."""

    points: Tensor
    tangents: Tensor | None
    """Of the target curve at each point, if there is one. Only the distance across it counts."""
    any_size: bool

    def residuals(self, points: Tensor) -> Tensor:
        """Return residuals (..., 2M), whose norm is an RMS distance, of points (..., M)."""
        aim = self.points - self.points.mean()
        laid = as_complex(aligned(torch.view_as_real(points), torch.view_as_real(aim)))
        if self.any_size:
            laid = laid * aim.norm() / laid.norm(dim=-1, keepdim=True)
        offsets = laid - aim
        if self.tangents is not None:
            offsets = offsets * self.tangents.conj()
            offsets = torch.complex(_SLIDE_WEIGHT * offsets.real, offsets.imag)
        return torch.view_as_real(offsets).flatten(-2) / len(aim) ** 0.5


def trim_chain(
    built: Chains,
    task: Task,
    design: Chains,
    design_task: Task,
    target: Tensor | None,
    limits: TrimLimits,
    parts: PartSizes,
    observed: Observed | None = None,
) -> tuple[Trim, Trim]:
    """Return one chain left as it is, and its best trim toward what the design does.

    `target` is the curve that it is to form, if any. With the best trim, no `parts` touch between
    the top of the run-up and the last angle. An ideal design has only its pins put right: the
    errors are those of the same α with no loads, and the loads count only toward what touches.
    """
    alpha, model = built.alpha[0], ChainModel(built, task, observed)
    designed = ChainModel(design, design_task)
    design_points = designed.surrogate_at(designed.as_run)(designed.as_run)
    if design_points.isnan().any():
        raise LockError("There is no advice to give: the design locks before its last angle.")
    is_loaded = designed.has_loads and model.has_loads
    lowest = 0.0 if is_loaded else float(lock_angle(alpha)) + STOP_SHORT
    psi = max(task.first, lowest), max(task.last, lowest)
    start, free_angles = torch.cat([alpha, as_tensor(psi)]), 1 + task.writes

    def surrogate_at(settings: Tensor) -> Points:
        return model.surrogate_at(settings) if is_loaded else model.ideal_points

    def errors_of(points: Points, near: Tensor) -> Errors:
        aim = _aim(design_points, target, near, task.writes)
        return lambda settings: aim.residuals(points(settings))

    points = surrogate_at(start)
    error = float(errors_of(points, points(start))(start).norm())
    as_it_is = Trim(torch.zeros_like(alpha), psi, error, psi != (task.first, task.last))
    errors = errors_of(points, design_points)
    by_size = [[as_it_is], *candidates(errors, start, free_angles, limits)]
    # The second search has its surrogate, and its points on the target, from the first's result.
    settings = (best_of(by_size, lambda trim: trim) or as_it_is).settings(alpha)
    points = points if settings.equal(start) else surrogate_at(settings)
    errors = errors_of(points, points(settings))

    def made_safe(trim: Trim) -> Trim | None:
        psi = _clear_angles(model, task, trim.settings(alpha), parts)
        if psi is None:
            return None
        return trim if psi == trim.psi else at_angles(trim, psi, errors, alpha)

    best = best_of([[as_it_is], *candidates(errors, start, free_angles, limits)], made_safe)
    if best is None:
        raise ModelError(
            "There is no advice to give: at every angle of the sweep, bars or the markers' caps "
            "would touch, or a unit lock. If your parts are smaller than the standard ones, give "
            "the protocol a kit with their `bar_width_mm`, and `dot_mm` or `tag_mm`."
        )
    return as_it_is, best


def _aim(design_points: Tensor, target: Tensor | None, near: Tensor, writes: bool) -> Aim:
    """Return the design's points, or for a shape those of its target that lie nearest to `near`.

    Pins that are spaced otherwise than the design's belong elsewhere on the curve.
    """
    if target is None or writes:
        tangents = None if target is None else torch.gradient(design_points)[0].sgn()
        return Aim(design_points, tangents, writes)
    pins = torch.view_as_real(near)
    laid = moved(target, rigid_motion(torch.view_as_real(design_points), pins)).numpy()
    curve = as_complex(resample(fit_shape(pins.numpy(), laid)[1], _CURVE_POINTS))
    nearest = (near[:, None] - curve).abs().argmin(1)
    # Past an end of the curve, the whole distance to that end counts.
    across = 1j * (near - curve[nearest]).sgn()
    at_an_end = (nearest % (len(curve) - 1) == 0) & (across != 0)
    tangents = torch.where(at_an_end, across, torch.gradient(curve)[0][nearest].sgn())
    return Aim(curve[nearest], tangents, any_size=False)


def _clear_angles(
    model: ChainModel, task: Task, settings: Tensor, parts: PartSizes
) -> tuple[float, ...] | None:
    """Return the settings' angles, drawn in until nothing touches or locks; None if none will do.

    A loaded chain's poses depend on its path, so new angles are checked in their turn.
    """
    while True:
        try:
            psi, poses = model.poses(settings)
        except StuckError:
            return None
        blocked = poses.isnan().any(-1) | collides(torch.view_as_real(poses), parts)
        if not blocked.any():
            return tuple(settings[-2:].tolist())
        walls = np.sort(np.r_[psi[blocked], -np.inf, np.inf])
        widest = np.diff(walls.clip(float(psi.min()), float(psi.max()))).argmax()
        low, high = walls[widest] + STOP_SHORT, walls[widest + 1] - STOP_SHORT
        if blocked.all() or low > high - task.run_up:
            return None
        first, last = np.clip(settings[-2:].numpy(), low, [high - task.run_up, high])
        settings = torch.cat([settings[:-2], as_tensor([first, last])])
