"""Design a chain whose tip draws a target as it deploys."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from model.chain.joint_ids import TIP
from model.chain.kinematics import as_tensor, joints
from model.design._choice import best_of
from model.design._ideal import IdealSweep, angles_along, fractions
from model.design._loaded import LagSweep, SlidingSweep, StickSlipSweep
from model.design._stages import SHORT_OF_LOCK, Stage
from model.design._unknowns import StrokeOnTarget
from model.design._write_residuals import WriteProblem
from model.design.builds import try_out
from model.design.checks import clear_range
from model.design.measures import TargetTrack, fit_stroke
from model.design.request import Design, KitDesign, KitRequest, Request
from model.executors import Progress, run_jobs
from model.solver import levenberg_marquardt

# Fitted to all of a winding stroke at once, a chain settles for a line through its middle. So the
# span grows by continuation. The limits weigh little at first, so that a start can move along them.
SCREENING = Stage(IdealSweep, kept=1 / 5, steps=0, poses=2, samples=20, span=0.5, limit_weight=0.3)
_IDEAL_STAGES = (
    Stage(IdealSweep, kept=1, steps=12, poses=3, samples=20, span=0.5),
    Stage(IdealSweep, kept=0.8, steps=12, poses=3, samples=20, span=0.6),
    Stage(IdealSweep, kept=0.64, steps=12, poses=3, samples=20, span=0.7),
    Stage(IdealSweep, kept=1 / 2, steps=12, poses=3, samples=20, span=0.8),
    Stage(IdealSweep, kept=0.4, steps=12, poses=3, samples=20, span=0.9),
    Stage(IdealSweep, kept=1 / 3, steps=10, poses=3, samples=24),
    Stage(IdealSweep, kept=1 / 3, steps=18, poses=5, samples=32),
    Stage(IdealSweep, kept=1 / 8, steps=60, poses=8, samples=40),
    Stage(IdealSweep, kept=1 / 32, steps=90, poses=16, samples=80, limit_weight=2),
    Stage(IdealSweep, kept=1 / 32, steps=30, poses=48, samples=120, limit_weight=8),
)
ROBUST_STAGE, _ROBUST_PAIRS = Stage(IdealSweep, kept=0, steps=80, poses=8, samples=40), 12
_STICK_SLIP = partial(Stage, StickSlipSweep, damping=0.02, fewest=1)
_LOADED_STAGES = (
    Stage(LagSweep, kept=1, steps=12, poses=3, samples=14, span=0.65),
    Stage(LagSweep, kept=1 / 2, steps=12, poses=3, samples=16, span=0.85),
    Stage(LagSweep, kept=1 / 4, steps=16, poses=4, samples=18),
    Stage(LagSweep, kept=1 / 8, steps=24, poses=5, samples=20),
    Stage(SlidingSweep, kept=1 / 16, steps=36, poses=10, samples=28, limit_weight=2),
    _STICK_SLIP(kept=1 / 48, steps=2, poses=20, samples=20),
    _STICK_SLIP(kept=1 / 144, steps=5, poses=48, samples=48, limit_weight=6),
)
# The longest chains come first, so that the cores finish together.
_IDEAL_UNITS, _IDEAL_STARTS = (60, 45, 35, 28, 20, 12), 64
_LOADED_UNITS, _LOADED_STARTS = (29, 26, 23, 20, 16, 12), 288  # more need too much torque, or table
_BATCHES_FOR_GIVEN_UNITS = 4
_RUN_UP_STEP = math.radians(0.1)  # to which the protocol's is rounded
# A loose tail can touch between the poses that the search checks. On a benchmark stroke it
# lacked 2.3 mm of room, which a run-up that was this much shorter gave.
_RUN_UP_CUT = math.radians(3)
_IDEAL_ANGLES = 200  # listed in the protocol; a loaded sweep lists those of its last stage

# A random chain's last angle lies in this part of the servo's range, and its first in this part of
# what is above that. Its u is a sum of cosines, scaled by a draw from the range, over N.
_LAST_PSI_SHARES, _FIRST_PSI_SHARES = (0.03, 0.68), (0.1, 0.85)
_COSINES, _CURL_RANGE = 6, (1.25, 11.25)
_START_RUN_UP = math.radians(35)  # about what the standard kit needs


class Batch(NamedTuple):
    """The starts that one core improves together."""

    units: int
    first_start: int
    starts: int


def search_write(
    request: Request, executor: Executor | None = None, progress: Progress | None = None
) -> Design | None:
    """Return the best chain found; if it is ideal, the shortest that is about as good."""
    is_loaded = isinstance(request, KitRequest)
    usual = (_LOADED_UNITS, _LOADED_STARTS) if is_loaded else (_IDEAL_UNITS, _IDEAL_STARTS)
    found = run_jobs(partial(_search, request), jobs_for(request, *usual), executor, progress)
    return best_of([design for designs in found for design in designs], request)


def jobs_for(
    request: Request, usual_units: tuple[int, ...], batch: int = _IDEAL_STARTS
) -> list[Batch]:
    """Share the starts out into batches."""
    starts = request.starts or batch * (_BATCHES_FOR_GIVEN_UNITS if request.units else 1)
    return [
        Batch(units, first, min(batch, starts - first))
        for units in ([request.units] if request.units else usual_units)
        for first in range(0, starts, batch)
    ]


def _search(request: Request, batch: Batch) -> list[Design]:
    """Return the designs in which one batch of starts ends."""
    unknowns = StrokeOnTarget(batch.units, runs_up=isinstance(request, KitRequest))
    problem = WriteProblem(
        request, TargetTrack(request.points, request.closed), unknowns, SCREENING
    )
    rng = np.random.default_rng([request.seed, batch.units, batch.first_start])
    stages = _LOADED_STAGES if unknowns.runs_up else _IDEAL_STAGES
    *_, (x, _) = problem.search(stages, screened_starts(problem, rng, batch.starts))
    if isinstance(request, KitRequest):
        designs = (_to_loaded_design(unknowns, start, request) for start in x)
        return list(islice(filter(None, designs), 1))
    if request.robust and len(x):
        x = _made_robust(replace(problem, stage=stages[-1]), rng, x[:1])
    return [design for start in x if (design := _to_ideal_design(problem, start))]


def screened_starts(problem: WriteProblem, rng: np.random.Generator, count: int) -> Tensor:
    """Return the best of many smoothly bending chains, with random sweeps and directions."""
    unknowns, (low, high) = problem.unknowns, problem.request.psi_range
    column = round(count / SCREENING.kept), 1
    last = low + (high - low) * rng.uniform(*_LAST_PSI_SHARES, column)
    first = last + (high - last) * rng.uniform(*_FIRST_PSI_SHARES, column)
    cosines = np.cos(np.pi * np.arange(_COSINES)[:, None] * np.linspace(0, 1, unknowns.units))
    bending = rng.normal(size=(len(last), _COSINES)) @ cosines
    curl = bending * rng.uniform(*_CURL_RANGE, column) / unknowns.units
    x = unknowns.join(
        (unknowns.u, as_tensor(SHORT_OF_LOCK * np.sin(last / 2) * np.tanh(curl))),
        (unknowns.angles, as_tensor(np.hstack([first, last]))),
        (unknowns.run_up, as_tensor([_START_RUN_UP])),
        (unknowns.start, as_tensor(rng.random(column) * problem.track.closed)),
        (unknowns.span, as_tensor(SCREENING.span * rng.choice([-1, 1], column))),
    ).clamp(*problem.limits.bounds())
    costs = [problem.ideal_cost(part) for part in x.split(2 * _IDEAL_STARTS)]  # to bound memory
    return x[torch.cat(costs).argsort()[:count]]


def _made_robust(problem: WriteProblem, rng: np.random.Generator, x: Tensor) -> Tensor:
    """Minimise the mean squared error of builds whose pins are off, in opposite pairs."""
    u_bound = 2 * problem.request.pin_bound_mm / problem.request.bar_length_mm
    u_errors = as_tensor(rng.uniform(-u_bound, u_bound, (_ROBUST_PAIRS, problem.unknowns.units)))
    residuals = partial(problem.residuals_of_builds, torch.cat([u_errors, -u_errors]), ROBUST_STAGE)
    return levenberg_marquardt(residuals, x, *problem.limits.bounds(), ROBUST_STAGE.steps)[0]


def _to_ideal_design(problem: WriteProblem, x: Tensor) -> Design | None:
    """Return the design of one start (V,), or None if no part of its sweep can be run.

    A penalty can be overcome where the error pulls hard, so the sweep is cut to what can be run.
    """
    request, unknowns = problem.request, problem.unknowns
    alpha, one, other = unknowns.chain_of(x)
    first, last = clear_range(alpha, max(one, other), min(one, other), request)
    if not first > last:
        return None
    psi = angles_along(as_tensor([first, last]), fractions(_IDEAL_ANGLES))[:, 0].numpy()
    stroke_mm = joints(alpha, psi, request.bar_length_mm, request.mount)[:, TIP].numpy()
    error, target_mm = fit_stroke(stroke_mm, problem.track)
    return Design("write", alpha, psi, target_mm, error)


def _to_loaded_design(unknowns: StrokeOnTarget, x: Tensor, request: KitRequest) -> KitDesign | None:
    psi = angles_along(x[unknowns.angles], fractions(_LOADED_STAGES[-1].samples))[:, 0].numpy()
    run_up = float(x[unknowns.run_up].clamp(max=request.psi_range[1] - psi[0]).relu())
    untried = Design("write", unknowns.chain_of(x)[0], psi, request.points, math.nan)
    run_up -= run_up % _RUN_UP_STEP
    shorter = max(run_up - _RUN_UP_CUT, 0)
    return try_out(untried, run_up, request) or try_out(untried, shorter, request)
