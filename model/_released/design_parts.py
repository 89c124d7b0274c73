"""The parts of the ideal designers' search under their first names. "Slopes" are Jacobians."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from model.design import _morph, _write
from model.design._ideal import IdealSweep
from model.design._limits import IdealLimits
from model.design._morph_residuals import MorphProblem
from model.design._stages import Stage
from model.design._unknowns import PinsOnTarget, StrokeOnTarget, Unknowns
from model.design._write_residuals import WriteProblem, at_equal_arcs
from model.design.measures import TargetTrack
from model.design.request import Request
from model.solver import Rows


class ChainUnknowns(Unknowns):
    """The columns with which every search begins."""

    @property
    def others(self) -> int:
        return self.count - self.chain.stop

    def slopes_of(self, columns: slice) -> Tensor:
        return self.jacobian_of(columns)


class MorphUnknowns(PinsOnTarget, ChainUnknowns):
    """The columns of a morph."""

    def __init__(self, units: int) -> None:
        super().__init__(units)
        self.first_place = slice(self.places.start, self.places.start + 1)
        self.last_place = slice(self.places.stop - 1, self.places.stop)


class WriteUnknowns(StrokeOnTarget, ChainUnknowns):
    """The columns of a write."""


class Poses(IdealSweep):
    """Each of the starts x (B, V) at R fractions `along` its sweep."""

    def psi_slopes(self) -> Tensor:
        return self.psi_jacobian()

    def pin_slopes(self, pin: Tensor) -> Tensor:
        return self._point_jacobian(_pick(self.pins, pin), 2 * pin + 1)

    def tip_slopes(self) -> Tensor:
        return self.linearised_tip()[1]

    def middle_slopes(self, face: Tensor) -> Rows:
        z = _pick(self.middles, face)
        return z[..., 0], self._point_jacobian(z, 2 * face)

    def stride_slopes(self, by_stride: Tensor, by_u: Tensor) -> Tensor:
        return self.stride_jacobian(by_stride, by_u)

    def face_slopes(self) -> Tensor:
        return self.face_jacobian()


def _pick(values: Tensor, index: Tensor) -> Tensor:
    rows = max(values.shape[1], index.shape[-1])
    return values.expand(-1, rows, -1).gather(2, index.expand(len(values), rows)[..., None])


@dataclass(frozen=True)
class Limits:
    """The limits of `request` on a chain of `units`."""

    request: Request
    units: int

    @property
    def room(self) -> float:
        return self._today().room

    def box(self, extra: int) -> tuple[Tensor, Tensor]:
        (low, high), pad = self._today().bounds(), torch.nn.functional.pad
        columns = slice(self.units + 2)
        return pad(low[columns], (0, extra), value=-1e9), pad(high[columns], (0, extra), value=1e9)

    def penalties(self, x: Tensor, poses: int, weight: float = 1) -> Rows:
        return self._today().penalties(x, poses, weight)

    def overhang(self, x: Tensor, poses: int, weight: float = 1) -> Rows:
        return self._today().overhang(x, poses, weight)

    def _today(self) -> IdealLimits:
        return IdealLimits(self.request, Unknowns(self.units))


class MorphResiduals:
    """Called with starts x (B, V), returns all the residuals of an ideal morph."""

    def __init__(self, limits: Limits, track: TargetTrack, weight: float) -> None:
        self.limits, self.track, self.weight = limits, track, weight
        self.request, self.unknowns = limits.request, MorphUnknowns(limits.units)
        stage = Stage(IdealSweep, kept=1, steps=0, poses=3, limit_weight=weight)
        self._problem = MorphProblem(self.request, track, self.unknowns, stage)

    def __call__(self, x: Tensor) -> Rows:
        return self._problem.residuals(x)

    def pins(self, x: Tensor) -> Tensor:
        return self._problem.pins(x)

    def deployed(self, x: Tensor, mount: str = "symmetric") -> Poses:
        return Poses(x, self.limits.units, torch.ones(1), mount)

    def pins_on_target(self, x: Tensor, z: Tensor, z_slopes: Tensor) -> Rows:
        return self._problem.misfit(x, z, z_slopes)

    def smooth_alpha(self, x: Tensor) -> Rows:
        return self._problem.smoothness(x)

    def toward(self, x: Tensor, angle: slice, wanted: float, weight: float) -> Rows:
        return self._problem.prior(x, angle, wanted, weight)

    def coverage(self, x: Tensor) -> list[Rows]:
        return self._problem.coverage(x)


def curved_starts(
    residuals: MorphResiduals, turning: float, count: int, psi_range: tuple[float, float]
) -> Tensor:
    """Return chains that turn as the target does."""
    return _morph.curved_starts(residuals._problem, turning, count, psi_range)


@dataclass(frozen=True)
class WriteResiduals:
    """Called with starts x (B, V), returns all the residuals of an ideal write."""

    limits: Limits
    track: TargetTrack
    samples: int
    poses: int
    weight: float

    @cached_property
    def unknowns(self) -> WriteUnknowns:
        return WriteUnknowns(self.limits.units)

    def __call__(self, x: Tensor) -> Rows:
        return self._problem.residuals(x)

    def rough_cost(self, x: Tensor) -> Tensor:
        return self._problem.ideal_cost(x)

    def stroke_on_target(self, x: Tensor, stroke: Rows) -> tuple[Rows, Rows]:
        return self._problem.misfit(x, stroke)

    def size(self, scale: Rows) -> Rows:
        return self._problem.size(scale)

    @cached_property
    def _problem(self) -> WriteProblem:
        stage = Stage(IdealSweep, 1, 0, self.poses, self.samples, limit_weight=self.weight)
        return WriteProblem(self.limits.request, self.track, self.unknowns, stage)


def residuals_as_built(limits: Limits, track: TargetTrack, u_errors: Tensor, x: Tensor) -> Rows:
    """Return the residuals of builds whose u are off by `u_errors`, and the design's penalties."""
    problem = WriteResiduals(limits, track, samples=40, poses=48, weight=8)._problem
    return problem.residuals_of_builds(u_errors, _write.ROBUST_STAGE, x)


def promising_starts(
    limits: Limits, track: TargetTrack, rng: np.random.Generator, count: int
) -> Tensor:
    """Return the most promising of many random chains."""
    unknowns = StrokeOnTarget(limits.units, getattr(limits, "runs_up", False))
    problem = WriteProblem(limits.request, track, unknowns, _write.SCREENING)
    x = _write.screened_starts(problem, rng, count)
    return torch.cat([x[:, : unknowns.run_up.start], x[:, unknowns.run_up.stop :]], 1)


def equal_arcs(path: Tensor, slopes: Tensor) -> Rows:
    """Return paths (B, K) resampled at equal arc length, and their Jacobian."""
    return at_equal_arcs(path, slopes)
