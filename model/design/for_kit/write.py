"""Design a kit's chain whose tip draws a target under load."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from model.design.executors import Progress, run_jobs
from model.design.for_kit.accurate import CorrectedSweep, correction_at
from model.design.for_kit.limits import KitLimits
from model.design.for_kit.outcome import FRICTION_SCATTER, try_out
from model.design.for_kit.sweeps import LoadedSweep, TrailingSweep
from model.design.measures import Track
from model.design.pose import Poses, fractions
from model.design.request import Design, KitDesign, KitRequest
from model.design.solver import (
    Rows,
    levenberg_marquardt,
    minimise_with_surrogates,
    real_rows,
    stack_rows,
)
from model.design.unknowns import WriteUnknowns
from model.design.write import Job, Round, jobs_for, promising_starts
from model.design.write_residuals import WriteResiduals, at_equal_arcs

_UNITS_TRIED = (29, 26, 23, 20, 16, 12)  # more would need too much torque, or table
_STARTS_PER_JOB = 288
_LISTED_ANGLES = 48
_ROUGH_ROUNDS = (
    Round(kept=1, span=0.65, steps=12, samples=14, poses=3),
    Round(kept=1 / 2, span=0.85, steps=12, samples=16, poses=3),
    Round(kept=1 / 4, span=1, steps=16, samples=18, poses=4),
    Round(kept=1 / 8, span=1, steps=24, samples=20, poses=5),
)
_QUICK_ROUND = Round(kept=1 / 16, span=1, steps=36, samples=28, poses=10, limit_weight=2)
_ACCURATE_ROUNDS = (
    Round(kept=1 / 48, span=1, steps=2, samples=20, poses=20, limit_weight=1),
    Round(
        kept=1 / 144, span=1, steps=5, samples=_LISTED_ANGLES, poses=_LISTED_ANGLES, limit_weight=6
    ),
)
_ALIKE = 0.2  # the RMS difference of their units' headings, in radians, below which two chains are
# A trim takes out most of what a build's scatter does, so it only decides between near equals.
_SCATTER_WEIGHT = 0.2


@dataclass(frozen=True)
class _Residuals(WriteResiduals):
    """A write's residuals, with the tip and the limits taken from a loaded `model`."""

    limits: KitLimits
    model: Callable[..., LoadedSweep]

    def __call__(self, x: Tensor) -> Rows:
        sweep = self._loaded(x, self.samples)
        limited = sweep if self.poses == self.samples else self._loaded(x, self.poses)
        tip, ideal_tip = sweep.tip(), (sweep.ideal.tip, sweep.ideal.tip_slopes())
        miss, scale = self.stroke_on_target(x, at_equal_arcs(*tip))
        return stack_rows(
            real_rows(miss),
            real_rows(self._change_with_loads(x, tip, ideal_tip, miss)),
            self._change_with_pins(miss, scale),
            self.size(scale),
            self.limits.of_sweep(limited, self.weight),
        )

    def _loaded(self, x: Tensor, angles: int) -> LoadedSweep:
        return self.model(x, self.limits.units, fractions(angles), self.limits.request)

    def _change_with_pins(self, miss: Rows, scale: Rows) -> Rows:
        """The RMS change of the miss when every pin is off by the tolerance, weighted.

        Its true slopes would take second derivatives. These know only that it falls as the figure
        grows.
        """
        request = self.limits.request
        u_error = 2 * request.tolerance_mm / request.bar_length_mm
        by_u = torch.view_as_real(miss[1][..., self.unknowns.u])
        change = _scatter_weight(request) * u_error * by_u.flatten(1).norm(dim=1, keepdim=True)
        return change, change[..., None] * scale[1]

    def _change_with_loads(self, x: Tensor, tip: Rows, ideal_tip: Rows, miss: Rows) -> Rows:
        """By how much the miss changes if the loads are less by friction's scatter, weighted."""
        share = _scatter_weight(self.limits.request) * FRICTION_SCATTER
        path, slopes = (one.lerp(other, share) for one, other in zip(tip, ideal_tip, strict=True))
        other_miss = self.stroke_on_target(x, at_equal_arcs(path, slopes))[0]
        return other_miss[0] - miss[0], other_miss[1] - miss[1]


def design_write(
    request: KitRequest, executor: Executor | None = None, progress: Progress | None = None
) -> KitDesign | None:
    """Return the best buildable design, if any is found."""
    jobs = jobs_for(request, _UNITS_TRIED, _STARTS_PER_JOB)
    found = run_jobs(partial(_search, request), jobs, executor, progress)
    return min(filter(None, found), key=partial(_merit, request), default=None)


def _scatter_weight(request: KitRequest) -> float:
    return 1.0 if request.robust else _SCATTER_WEIGHT


def _merit(request: KitRequest, design: KitDesign) -> float:
    """The error in percent, raised by what a build adds to it and by the risk that it jams."""
    if design.expected_error_percent is None:
        return math.inf
    weight = _scatter_weight(request)
    scatter = math.sqrt(max(design.expected_error_percent**2 - design.error_percent**2, 0))
    return math.hypot(design.error_percent, weight * scatter) * (1 + design.jam_share)


def _search(request: KitRequest, job: Job) -> KitDesign | None:
    """Improve a batch of starts, by ever better models and keeping ever fewer."""
    limits = KitLimits(request, job.units, runs_up=True)
    track, unknowns = Track(request.points, request.closed), WriteUnknowns(job.units)
    rng = np.random.default_rng([request.seed, job.units, job.first_start])
    x = promising_starts(limits, track, rng, job.starts)
    for this in (*_ROUGH_ROUNDS, _QUICK_ROUND):
        x = x[: max(2, round(this.kept * job.starts))]
        x[:, unknowns.span] = this.span * x[:, unknowns.span].sign()
        model = LoadedSweep if this is _QUICK_ROUND else TrailingSweep
        residuals = _Residuals(limits, track, this.samples, this.poses, this.limit_weight, model)
        x, cost = levenberg_marquardt(residuals, x, *limits.box(unknowns.others), this.steps)
        x = x[_ranking(x, cost, unknowns)]
        if not len(x):
            return None

    run_up = limits.run_up(LoadedSweep(x, job.units, fractions(2), request)).detach()
    room_to_run_up = request.psi_range[1] - x[:, unknowns.first_psi.start]
    run_up = run_up.minimum(room_to_run_up).rad2deg().floor().deg2rad()
    for this in _ACCURATE_ROUNDS:
        kept = max(1, round(this.kept * job.starts))
        x, cost = _improve_accurately(limits, track, this, x[:kept], run_up[:kept])
        best = _ranking(x, cost, unknowns)
        x, run_up = x[best], run_up[best]
        if not len(x):
            return None

    sweeps = Poses(x, job.units, fractions(_LISTED_ANGLES)).psi[..., 0].numpy()
    for u, psi, its_run_up in zip(x[:, unknowns.u].numpy(), sweeps, run_up.tolist(), strict=True):
        untried = Design("write", (u + 1) / 2, psi, request.points, math.nan)
        if design := try_out(untried, its_run_up, request):
            return design
    return None


def _ranking(x: Tensor, cost: Tensor, unknowns: WriteUnknowns) -> Tensor:
    """Return the starts' indices, the best first, but for any that fails or is like a better."""
    order = cost.argsort()[: int(cost.isfinite().sum())]
    headings = Poses(x[order], unknowns.units, fractions(2)).heading[:, -1]
    alike = torch.cdist(headings, headings) < _ALIKE * unknowns.units**0.5
    same_way = x[order][:, unknowns.span] == x[order][:, unknowns.span].T
    return order[~(alike & same_way).tril(-1).any(1)]


def _improve_accurately(
    limits: KitLimits, track: Track, this: Round, x: Tensor, run_up: Tensor
) -> tuple[Tensor, Tensor]:
    unknowns, request = WriteUnknowns(limits.units), limits.request

    def stand_in(x: Tensor) -> _Residuals:
        correction = correction_at(x, limits.units, fractions(this.samples), request, run_up)
        model = partial(CorrectedSweep, correction=correction)
        return _Residuals(limits, track, this.samples, this.poses, this.limit_weight, model)

    low, high = limits.box(unknowns.others)
    high = high - unknowns.join((unknowns.first_psi, run_up[:, None]))
    return minimise_with_surrogates(stand_in, x, low, high, this.steps)
