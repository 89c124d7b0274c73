"""Design a kit's chain whose tip draws a target under load."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from model.design.executors import Progress, run_jobs
from model.design.for_kit.limits import KitLimits
from model.design.for_kit.outcome import FRICTION_SCATTER, try_out
from model.design.for_kit.sweeps import FollowedSweep, LoadedSweep, SlidingSweep
from model.design.measures import Track
from model.design.pose import Poses, fractions
from model.design.request import Design, KitDesign, KitRequest
from model.design.solver import Rows, minimise, real_rows, stack_rows
from model.design.unknowns import WriteUnknowns
from model.design.write import Job, Round, jobs_for, promising_starts
from model.design.write_residuals import WriteResiduals, at_equal_arcs

_ROUNDS = (
    Round(kept=1, span=0.5, steps=10, samples=12, poses=3),
    Round(kept=0.7, span=0.65, steps=10, samples=14, poses=3),
    Round(kept=0.5, span=0.8, steps=12, samples=16, poses=4),
    Round(kept=0.35, span=0.9, steps=12, samples=18, poses=4),
    Round(kept=0.25, span=1, steps=24, samples=20, poses=5),
    Round(kept=1 / 10, span=1, steps=48, samples=32, poses=12, limit_weight=2),
    Round(kept=1 / 20, span=1, steps=12, samples=32, poses=16, limit_weight=8),
)
_UNITS_TRIED = (24, 20, 16, 12)  # the loads grow faster than what more units can draw
_LISTED_ANGLES = 48
_FINISHED_JOBS, _FINISHED_STARTS, _LAST_STEPS = 2, 1, 6
_PIN_WEIGHT = 0.5  # trimming takes out much of what the pins do


class _Found(NamedTuple):
    """The best starts (K, V) of a job, with their run-ups (K,) and their costs (K,), in order."""

    units: int
    x: Tensor
    run_up: Tensor
    cost: Tensor


@dataclass(frozen=True)
class _Residuals(WriteResiduals):
    """A write's residuals, with the tip and the limits taken from a loaded `model`."""

    limits: KitLimits
    model: Callable[..., LoadedSweep] = SlidingSweep

    def __call__(self, x: Tensor) -> Rows:
        sweep = self.sweep(x)
        tip, ideal_tip = sweep.tip(), (sweep.ideal.pins[..., -1], sweep.ideal.tip_slopes())
        miss, scale = self.stroke_on_target(x, at_equal_arcs(*tip))
        return stack_rows(
            real_rows(miss),
            real_rows(self._change_with_loads(x, tip, ideal_tip, miss)),
            self._change_with_pins(miss, scale),
            self.size(scale),
            self.limits.of_sweep(sweep, self.poses, self.weight),
        )

    def sweep(self, x: Tensor) -> LoadedSweep:
        return self.model(x, self.limits.units, fractions(self.samples), self.limits.request)

    def _change_with_pins(self, miss: Rows, scale: Rows) -> Rows:
        """The RMS change of the miss when every pin is off by the tolerance, partly weighted.

        Its true slopes would take second derivatives. These know only that it falls as the figure
        grows.
        """
        request = self.limits.request
        u_error = 2 * request.tolerance_mm / request.bar_length_mm
        by_u = torch.view_as_real(miss[1][..., self.unknowns.u])
        change = _PIN_WEIGHT * u_error * by_u.flatten(1).norm(dim=1, keepdim=True)
        return change, change[..., None] * scale[1]

    def _change_with_loads(self, x: Tensor, tip: Rows, ideal_tip: Rows, miss: Rows) -> Rows:
        """By how much the miss changes if the loads are less, by the scatter of friction."""
        path, slopes = (
            one.lerp(other, FRICTION_SCATTER) for one, other in zip(tip, ideal_tip, strict=True)
        )
        other_miss = self.stroke_on_target(x, at_equal_arcs(path, slopes))[0]
        return other_miss[0] - miss[0], other_miss[1] - miss[1]


def designs(
    request: KitRequest, executor: Executor | None = None, progress: Progress | None = None
) -> Iterator[KitDesign]:
    """Yield buildable designs, those that are expected to be best as built first."""
    jobs = jobs_for(request, _UNITS_TRIED)
    total = len(jobs) + min(len(jobs), _FINISHED_JOBS)

    def searched(done: int, _: int) -> None:
        if progress:
            progress(done, total)

    def finished(done: int, _: int) -> None:
        if progress and done:
            progress(len(jobs) + done, total)

    found = run_jobs(partial(_search, request), jobs, executor, searched)
    found = sorted((one for one in found if len(one.x)), key=lambda one: float(one.cost[0]))
    for first in range(0, len(found), _FINISHED_JOBS):
        some = found[first : first + _FINISHED_JOBS]
        results = run_jobs(partial(_finish, request), some, executor, None if first else finished)
        yield from sorted((design for result in results for design in result), key=_merit)


def _merit(design: KitDesign) -> float:
    """The expected error, in percent. A build that jams adds a little: it can be trimmed clear."""
    return (design.expected_error_percent or math.inf) * (1 + design.jam_share)


def _search(request: KitRequest, job: Job) -> _Found:
    """Improve a batch of starts by the quick model, and rank the last few by the accurate one."""
    limits = KitLimits(request, job.units, runs_up=True)
    track, unknowns = Track(request.points, request.closed), WriteUnknowns(job.units)
    rng = np.random.default_rng([request.seed, job.units, job.first_start])
    x = promising_starts(limits, track, rng, job.starts)
    for this in _ROUNDS:
        x = x[: max(2, round(this.kept * job.starts))]
        x[:, unknowns.span] = this.span * x[:, unknowns.span].sign()
        residuals = _Residuals(limits, track, this.samples, this.poses, this.limit_weight)
        x, cost = minimise(residuals, x, *limits.box(unknowns.others), this.steps)
        x = x[cost.argsort()[: int(cost.isfinite().sum())]]
        if not len(x):
            return _Found(job.units, x, cost[:0], cost[:0])

    run_up = limits.run_up(SlidingSweep(x, job.units, fractions(2), request)).detach()
    run_up = run_up.rad2deg().round().deg2rad()
    cost = _accurate(request, job.units, run_up)(x)[0].square().sum(1)
    best = cost.nan_to_num(math.inf).argsort()[: min(_FINISHED_STARTS, int(cost.isfinite().sum()))]
    return _Found(job.units, x[best], run_up[best], cost[best])


def _accurate(request: KitRequest, units: int, run_up: Tensor) -> _Residuals:
    limits, track = KitLimits(request, units), Track(request.points, request.closed)
    model = partial(FollowedSweep, run_up=run_up)
    return _Residuals(
        limits, track, _LISTED_ANGLES, _LISTED_ANGLES, _ROUNDS[-1].limit_weight, model
    )


def _finish(request: KitRequest, found: _Found) -> list[KitDesign]:
    """Take the last steps by the accurate model, and try the designs out, the best first."""
    residuals = _accurate(request, found.units, found.run_up)
    unknowns = residuals.unknowns
    low, high = residuals.limits.box(unknowns.others)
    high[unknowns.first_psi] -= found.run_up.max()
    x, cost = minimise(residuals, found.x, low, high, _LAST_STEPS, caution=1e-2)
    sweeps = Poses(x, found.units, fractions(_LISTED_ANGLES)).psi[..., 0].numpy()
    for index in cost.argsort():
        alpha = (x[index, unknowns.u].numpy() + 1) / 2
        untried = Design("write", alpha, sweeps[index], request.points, math.nan)
        design = try_out(untried, float(found.run_up[index]), request)
        if design:
            return [design]
    return []
