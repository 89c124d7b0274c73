"""What a chain does, as a function of its settings: every α, then the first and the last Ψ.

An ideal chain is a loaded one with no loads. Its poses have a closed form, which is all that
sets it apart here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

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


def chain_model(
    chains: Chains, task: Task, observed: Observed | None = None
) -> "IdealModel | LoadedModel":
    """Return the model of one chain. It foresees only the change from the `observed` poses."""
    has_loads = chains.play.any() or chains.compliance.any()
    return LoadedModel(chains, task, observed) if has_loads else IdealModel(task)


def task_points(chains: Chains, task: Task) -> Tensor:
    """Return the tip's path, or the last pose's pins, (M, 2) of one chain."""
    settings = torch.cat([chains.alpha[0], as_tensor([task.first, task.last])])
    return torch.view_as_real(chain_model(chains, task).points(settings))


@dataclass(frozen=True)
class IdealModel:
    """A chain with no loads. Past its lock it is NaN."""

    task: Task

    def points(self, settings: Tensor) -> Tensor:
        """See `Points`."""
        alpha, first, last = settings[..., :-2], settings[..., -2:-1], settings[..., -1:]
        if not self.task.writes:
            return self._line(alpha, last[..., 0]).pins * self.task.bar_length
        stroke = first.lerp(last, torch.linspace(0, 1, STROKE_SAMPLES, dtype=torch.float64))
        return self._line(alpha[..., None, :], stroke).tip * self.task.bar_length

    def surrogate_at(self, settings: Tensor) -> Points:
        """Return the points themselves, which are cheap enough."""
        return self.points

    def poses(self, settings: Tensor) -> tuple[Tensor, Tensor]:
        """Return close-set rising angles (K,) over the path, and the complex joints (K, J)."""
        psi = _close_set(self.task, settings)
        return psi, self._line(settings[:-2], psi).joints * self.task.bar_length

    def _line(self, alpha: Tensor, psi: Tensor) -> CentreLine:
        heading = MOUNT_HEADING[self.task.mount] * psi[..., None]
        return CentreLine(2 * alpha - 1, unit_strides(alpha, psi), heading)


class LoadedModel:
    """A chain under its loads, which must be driven along its whole path for each setting."""

    def __init__(self, chains: Chains, task: Task, observed: Observed | None = None) -> None:
        self._chains, self._task, self._observed = chains, task, observed
        moves = max(math.ceil(abs(task.last - task.first) / STEP), 1)
        count = STROKE_SAMPLES if task.writes else moves + 1
        self._along = torch.linspace(0, 1, count, dtype=torch.float64)
        self._drives: dict[tuple[float, ...], Tensor] = {}

    def points(self, settings: Tensor) -> Tensor:
        """See `Points`. It takes one setting at a time."""
        return self._of_task(self.drive(settings)[0])

    def surrogate_at(self, settings: Tensor) -> Points:
        """Return the points to first order about these settings."""
        points, jacobian = map(self._of_task, self.drive(settings, with_jacobian=True))
        return lambda other: points + (other - settings).to(jacobian.dtype) @ jacobian

    def poses(self, settings: Tensor) -> tuple[Tensor, Tensor]:
        """Return close-set rising angles (K,) over the path, and the complex joints (K, J)."""
        screws, psi = self.drive(settings)[0], _close_set(self._task, settings)
        first, last = settings[-2:]
        along = ((psi - first) / (last - first)).nan_to_num().clamp(0, 1)
        swept = torch.from_numpy(CubicSpline(self._along, screws[1:])(along))
        # The run-up is judged by its top, where the chain is folded furthest.
        return psi, torch.where(psi[:, None] > max(first, last), screws[0], swept)

    def drive(self, settings: Tensor, with_jacobian: bool = False) -> tuple[Tensor, Tensor]:
        """Return the screws (1 + K, J) at the top of the run-up and from the first Ψ to the last,
        and their Jacobian (N + 2, 1 + K, J), which is empty unless it is asked for."""
        screws, jacobian = self._uncorrected(settings, with_jacobian)
        return screws + self._correction, jacobian

    @cached_property
    def _correction(self) -> Tensor | float:
        """The observed poses less the model's, for the chain as it was run."""
        if self._observed is None:
            return 0.0
        ends = as_tensor([self._task.first, self._task.last])
        screws, _ = self._uncorrected(torch.cat([self._chains.alpha[0], ends]), False)
        seen = torch.view_as_complex(self._observed(ends[0].lerp(ends[1], self._along)))
        return torch.nn.functional.pad((seen - screws[1:]).nan_to_num(), (0, 0, 1, 0))

    def _uncorrected(self, settings: Tensor, with_jacobian: bool) -> tuple[Tensor, Tensor]:
        if not with_jacobian and (known := self._drives.get(tuple(settings.tolist()))) is not None:
            return known, known[None][:0]
        task, alpha, ends = self._task, settings[:-2], settings[-2:]
        # The path is [rest, first + run-up, first ... last], and so is linear in its two ends.
        along = torch.nn.functional.pad(self._along, (1, 0))
        path_by_ends = torch.nn.functional.pad(torch.stack([1 - along, along]), (1, 0))
        path = ends @ path_by_ends
        path[0], path[1] = task.rest, min(float(path[1]) + task.run_up, math.pi)

        chains, by = replace(self._chains, alpha=alpha[None]), None
        if with_jacobian:
            each = torch.eye(len(settings), dtype=torch.float64)[:, None]
            unchanged = chains.map(lambda part: part.new_zeros(len(each), *part.shape))
            by = replace(unchanged, alpha=each[..., :-2]), each[..., -2:] @ path_by_ends
        states, derivatives = walked(chains, path[None], task.mount, STEP, by)
        if states.psi.isnan().any():
            raise StuckError(
                "Under its loads the chain locks before its last angle, so it cannot be trimmed "
                "for that angle. Design it again, for the material as measured."
            )
        screws = self._drives[tuple(settings.tolist())] = states.screws[0, 1:] * task.bar_length
        return screws, derivatives.screws[:, 0, 1:] * task.bar_length

    def _of_task(self, screws: Tensor) -> Tensor:
        return screws[..., 1:, TIP] if self._task.writes else screws[..., -1, PINS]


def _close_set(task: Task, settings: Tensor) -> Tensor:
    first, last = settings[-2:].tolist()
    low, high = min(first, last), min(max(first + task.run_up, last), math.pi)
    count = math.ceil((high - low) / _POSE_SPACING) + 1
    return torch.linspace(low, high, count, dtype=torch.float64)
