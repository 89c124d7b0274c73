"""Design a chain whose tip draws a target as it deploys."""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from model.chain.kinematics import as_tensor
from model.design.checks import clear_range
from model.design.choice import choose
from model.design.executors import Progress, run_jobs
from model.design.limits import Limits
from model.design.measures import Track, fit_stroke, to_points
from model.design.pose import Poses, fractions
from model.design.request import Design, Request
from model.design.solver import levenberg_marquardt
from model.design.unknowns import WriteUnknowns
from model.design.write_residuals import WriteResiduals, residuals_as_built


class Job(NamedTuple):
    """One batch of starts, for one core."""

    units: int
    first_start: int
    starts: int


class Round(NamedTuple):
    kept: float
    """The share of the job's starts that go on."""
    span: float
    """The share of the target that they aim at."""
    steps: int
    samples: int
    poses: int
    limit_weight: float = 1


# A chain that is fitted to the whole of a winding stroke settles for a line through its middle, so
# it learns the beginning first. The limits weigh little at first, so that a start can slide along
# them.
_ROUNDS = (
    Round(kept=1, span=0.5, steps=12, samples=20, poses=3),
    Round(kept=0.8, span=0.6, steps=12, samples=20, poses=3),
    Round(kept=0.64, span=0.7, steps=12, samples=20, poses=3),
    Round(kept=1 / 2, span=0.8, steps=12, samples=20, poses=3),
    Round(kept=0.4, span=0.9, steps=12, samples=20, poses=3),
    Round(kept=1 / 3, span=1, steps=10, samples=24, poses=3),
    Round(kept=1 / 3, span=1, steps=18, samples=32, poses=5),
    Round(kept=1 / 8, span=1, steps=60, samples=40, poses=8),
    Round(kept=1 / 32, span=1, steps=90, samples=80, poses=16, limit_weight=2),
    Round(kept=1 / 32, span=1, steps=30, samples=120, poses=48, limit_weight=8),
)
_UNITS_TRIED = (60, 45, 35, 28, 20, 12)  # the longest jobs first, so the cores finish together
_STARTS_PER_JOB = 64
_JOBS_FOR_GIVEN_UNITS = 4
_CHAINS_PER_START = 5  # random chains, of which the most promising become starts
_RANDOM_WAVES = 6
_ROBUST_BUILDS = 12  # each with its opposite
_LISTED_ANGLES = 200


def design_write(
    request: Request, executor: Executor | None = None, progress: Progress | None = None
) -> Design:
    """Return the best chain found; without `units`, the shortest that is about as good."""
    jobs = jobs_for(request, _UNITS_TRIED)
    found = run_jobs(partial(_search, request), jobs, executor, progress)
    return choose([design for designs in found for design in designs], request)


def jobs_for(
    request: Request, usual_units: tuple[int, ...], batch: int = _STARTS_PER_JOB
) -> list[Job]:
    """Share the starts out into batches."""
    starts = request.starts or batch * (_JOBS_FOR_GIVEN_UNITS if request.units else 1)
    return [
        Job(units, first, min(batch, starts - first))
        for units in ([request.units] if request.units else usual_units)
        for first in range(0, starts, batch)
    ]


@torch.inference_mode()
def _search(request: Request, job: Job) -> list[Design]:
    """Improve a batch of starts, keeping fewer in each round. Return those of the last."""
    limits, track = Limits(request, job.units), Track(request.points, request.closed)
    unknowns = WriteUnknowns(job.units)
    bounds = limits.box(unknowns.others)
    rng = np.random.default_rng([request.seed, job.units, job.first_start])
    x = promising_starts(limits, track, rng, job.starts)
    for this in _ROUNDS:
        x = x[: max(2, round(this.kept * job.starts))]
        x[:, unknowns.span] = this.span * x[:, unknowns.span].sign()
        residuals = WriteResiduals(limits, track, this.samples, this.poses, this.limit_weight)
        x, cost = levenberg_marquardt(residuals, x, *bounds, this.steps)
        x = x[cost.argsort()]
    if request.robust:
        draws = rng.uniform(-2, 2, (_ROBUST_BUILDS, job.units))  # u moves twice as far as α
        u_errors = draws * request.tolerance_mm / request.bar_length_mm
        both_ways = as_tensor(np.vstack([u_errors, -u_errors]))
        as_built = partial(residuals_as_built, limits, track, both_ways)
        x = levenberg_marquardt(as_built, x[:1], *bounds, steps=80)[0]
    designs = (_to_design(request, track, unknowns, start) for start in x)
    return [design for design in designs if design]


def promising_starts(limits: Limits, track: Track, rng: np.random.Generator, count: int) -> Tensor:
    """Return the most promising of many random chains."""
    x = _random_chains(limits, track, rng, count * _CHAINS_PER_START)
    screen = WriteResiduals(limits, track, samples=20, poses=2, weight=0.3)
    costs = [screen.rough_cost(part) for part in x.split(2 * _STARTS_PER_JOB)]
    return x[torch.cat(costs).argsort()[:count]]


def _random_chains(limits: Limits, track: Track, rng: np.random.Generator, count: int) -> Tensor:
    """Return smoothly bending chains, with random sweeps, directions and places to begin."""
    units, unknowns = limits.units, WriteUnknowns(limits.units)
    low, high = limits.request.psi_range
    last = rng.uniform(low + 0.03 * (high - low), low + 0.68 * (high - low), (count, 1))
    first = last + (high - last) * rng.uniform(0.1, 0.85, (count, 1))

    waves = np.cos(np.pi * np.arange(_RANDOM_WAVES)[:, None] * np.linspace(0, 1, units))
    bending = rng.normal(size=(count, _RANDOM_WAVES)) @ waves
    turn = bending * rng.uniform(2, 18, (count, 1)) / units
    well_short_of_lock = 0.8 * np.sin(last / 2)

    start = rng.random((count, 1)) * track.closed
    direction = rng.choice([-1, 1], (count, 1))
    x = unknowns.join(
        (unknowns.u, as_tensor(well_short_of_lock * np.tanh(turn / 1.6))),
        (unknowns.first_psi, as_tensor(first)),
        (unknowns.last_psi, as_tensor(last)),
        (unknowns.start, as_tensor(start)),
        (unknowns.span, as_tensor(_ROUNDS[0].span * direction)),
    )
    return x.clamp(*limits.box(unknowns.others))


def _to_design(request: Request, track: Track, unknowns: WriteUnknowns, x: Tensor) -> Design | None:
    """Return the design of one start (V,), or None if no part of its sweep can be run.

    A penalty can give way where the error pulls hard, so the sweep is cut to what can be run.
    """
    alpha = (x[unknowns.u].numpy() + 1) / 2
    last, first = x[unknowns.angles].sort()[0].tolist()
    first, last = clear_range(alpha, first, last, request)
    if not first > last:
        return None
    cut = unknowns.join((unknowns.u, x[unknowns.u]), (unknowns.angles, as_tensor([first, last])))
    sweep = Poses(cut[None], unknowns.units, fractions(_LISTED_ANGLES), request.mount)
    error, target = fit_stroke(to_points(sweep.pins[0, :, -1]) * request.bar_length_mm, track)
    return Design("write", alpha, sweep.psi.flatten().numpy(), target, error)
