"""What a chain does, as a function of its settings: every α, then the first and the last Ψ.

An ideal chain is a loaded one with no loads. Its poses have a closed form, which is all that
sets it apart here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor

from model.chain.joint_ids import PINS, TIP
from model.chain.kinematics import MOUNT_HEADING, CentreLine, Mount, as_tensor, unit_strides
from model.loaded.chains import Chains
from model.loaded.motion import StuckError
from model.loaded.walk import STEP, walked

Observed = Callable[[Tensor], Tensor]
"""Gives the poses (K, J, 2) that a run showed at even steps (K,) from its first Ψ to its last."""
Points = Callable[[Tensor], Tensor]
"""Gives a task's points (..., M), complex and in mm, for settings (..., N + 2)."""

STROKE_SAMPLES = 60
_POSE_SPACING = math.radians(0.25)  # a tip 1 m from the base then moves a few mm between poses


@dataclass(frozen=True)
class Task:
    """A chain goes from rest to a run-up above its first angle, and then to its last."""

    rest: float
    run_up: float
    first: float
    last: float
    writes: bool
    """Whether what counts is the tip's path, or the shape of the pins at the last angle."""
    bar_length: float
    mount: Mount


class ChainModel:
    """One chain at a task. It foresees only the change from the `observed` poses, if given."""

    def __init__(self, chains: Chains, task: Task, observed: Observed | None = None) -> None:
        self._chains, self._task = chains, task
        self.has_loads = bool(chains.play.any() or chains.compliance.any())
        self.as_run = torch.cat([chains.alpha[0], as_tensor([task.first, task.last])])
        moves = max(math.ceil(abs(task.last - task.first) / STEP), 1)
        self._sweep = slice(math.ceil(task.run_up / STEP), None)  # the samples after the run-up
        along = np.linspace(0, 1, STROKE_SAMPLES if task.writes else moves + 1)
        above = np.linspace(task.run_up, 0, self._sweep.start, endpoint=False)
        self._above = as_tensor(np.pad(above, (0, len(along))))
        self._by_ends = as_tensor(np.pad([1 - along, along], ((0, 0), (len(above), 0)), "edge"))
        self._correction = torch.zeros(len(self._above), 1, dtype=torch.complex128)
        if observed:
            screws = self.drive(self.as_run)[0]
            seen = torch.view_as_complex(observed(self._angles(self.as_run)[self._sweep]))
            self._correction = torch.zeros_like(screws)
            self._correction[self._sweep] = (seen - screws[self._sweep]).nan_to_num()

    def ideal_points(self, settings: Tensor) -> Tensor:
        """Return the `Points` of the chain with no loads; NaN past its lock."""
        if not self._task.writes:
            return self._line(settings, settings[..., -1]).pins * self._task.bar_length
        stroke = self._angles(settings)[..., self._sweep]
        return self._line(settings[..., None, :], stroke).tip * self._task.bar_length

    def surrogate_at(self, settings: Tensor) -> Points:
        """Return points that are cheap: exact with no loads, and else first order about these."""
        if not self.has_loads:
            return self.ideal_points
        points, jacobian = (
            screws[..., self._sweep, TIP] if self._task.writes else screws[..., -1, PINS]
            for screws in self.drive(settings, with_jacobian=True)
        )
        return lambda other: points + (other - settings).to(jacobian.dtype) @ jacobian

    def poses(self, settings: Tensor) -> tuple[Tensor, Tensor]:
        """Return close-set angles (K,) along the path, and the complex joints (K, J) at each."""
        angles = self._angles(settings)
        samples, count = np.arange(len(angles)), angles.diff().abs().sum() / _POSE_SPACING
        between = np.union1d(samples, np.linspace(0, samples[-1], math.ceil(count)))
        psi = as_tensor(CubicSpline(samples, angles)(between)).clamp(angles.min(), angles.max())
        if not self.has_loads:
            return psi, self._line(settings, psi).joints * self._task.bar_length
        return psi, torch.from_numpy(CubicSpline(samples, self.drive(settings)[0])(between))

    def drive(self, settings: Tensor, with_jacobian: bool = False) -> tuple[Tensor, Tensor]:
        """Return the loaded screws (K, J) from the top of the run-up to the last angle, and their
        Jacobian (N + 2, K, J), which is empty unless it is asked for."""
        task, by = self._task, None
        chains = replace(self._chains, alpha=settings[None, :-2])
        path = torch.cat([as_tensor([task.rest]), self._angles(settings)])
        if with_jacobian:
            each = torch.eye(len(settings), dtype=torch.float64)[:, None]
            unchanged = chains.map(lambda part: part.new_zeros(len(each), *part.shape))
            by_path = torch.nn.functional.pad(each[..., -2:] @ self._by_ends, (1, 0))
            by = replace(unchanged, alpha=each[..., :-2]), by_path
        states, tangents = walked(chains, path[None], task.mount, STEP, by)
        if states.psi.isnan().any():
            raise StuckError(
                "Under its loads the chain locks before its last angle, so it cannot be trimmed "
                "for that angle. Design it again, for the material as measured."
            )
        screws = states.screws[0, 1:] * task.bar_length + self._correction
        return screws, tangents.screws[:, 0, 1:] * task.bar_length

    def _angles(self, settings: Tensor) -> Tensor:
        """Return the path (..., K) after rest, which is linear in its first and its last angle."""
        return (settings[..., -2:] @ self._by_ends + self._above).clamp(max=math.pi)

    def _line(self, settings: Tensor, psi: Tensor) -> CentreLine:
        alpha, heading = settings[..., :-2], MOUNT_HEADING[self._task.mount] * psi[..., None]
        return CentreLine(2 * alpha - 1, unit_strides(alpha, psi), heading)
