"""The paper's method behind the interface of our own designers. It does not keep contact out."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from model.chain.joint_ids import PINS
from model.chain.kinematics import joints
from model.chain.measuring import moved, rigid_motion
from model.design.checks import morph_sweep
from model.design.measures import TargetTrack, distance_to, fit_stroke
from model.design.request import Array, Design, Request
from model.errors import ModelError
from model.executors import Progress, run_jobs
from model.paper.descent import Fit
from model.paper.morph import MORPH_STEPS, fit_morph
from model.paper.write import STARTS, SWEEP, UNIT_GRID, WRITE_STEPS, fit_write
from model.targets import Curve, resample

_SWEEP_ANGLES = 47  # 2.5° apart over the paper's sweep
_PATH_SAMPLES = 1000


def morph(
    request: Request,
    executor: Executor | None = None,
    progress: Progress | None = None,
    *,
    steps: int = MORPH_STEPS,
) -> Design:
    """Morph by matching curvature. Any N can do that, so the morph error chooses among them."""
    curve = Curve.from_points(request.points)
    work = partial(fit_morph, curve, starts=request.starts or 1, psi_range=request.psi_range)
    fits = _search(work, request, steps, executor, progress)
    designs = (_morph_design(fit, curve, request) for fit in fits)
    return min(designs, key=lambda design: design.error_percent)


def write(
    request: Request,
    executor: Executor | None = None,
    progress: Progress | None = None,
    *,
    steps: int = WRITE_STEPS,
) -> Design:
    """Write by matching the tip's curvature, and take the least loss over every N and start."""
    low, high = request.psi_range
    sweep = (min(SWEEP[0], high), max(SWEEP[1], low))
    if sweep[0] <= sweep[1]:
        raise ModelError("The paper's method sweeps from 160° to 45°. Widen the range of Ψ.")
    curve = Curve.from_points(request.points)
    starts = request.starts or STARTS
    work = partial(fit_write, curve, starts=starts, mount=request.mount, sweep=sweep)
    best = min(_search(work, request, steps, executor, progress), key=lambda fit: fit.loss)
    path = _pins(best, np.linspace(*sweep, _PATH_SAMPLES), request)[:, -1]
    error, target = fit_stroke(path, TargetTrack(request.points, request.closed))
    return Design("write", best.alpha.numpy(), np.linspace(*sweep, _SWEEP_ANGLES), target, error)


def _search(
    fit: Callable[..., list[Fit]],
    request: Request,
    steps: int,
    executor: Executor | None,
    progress: Progress | None,
) -> list[Fit]:
    if request.size_mm is not None:
        raise ModelError("The paper's method finds the size by itself. Leave out --size.")
    work = partial(fit, steps=steps, seed=request.seed, alpha_range=request.alpha_range)
    # The longest chains go first, so that no core is left with one at the end.
    grid = [request.units] if request.units else UNIT_GRID[::-1]
    batches = run_jobs(work, grid, executor, progress)
    fits = [one for batch in batches for one in batch if math.isfinite(one.loss)]
    if not fits:
        raise ModelError("Every start ended in a chain that locks. Widen the ranges of α and Ψ.")
    return fits


def _pins(fit: Fit, psi: Array | float, request: Request) -> Array:
    return joints(fit.alpha, psi, request.bar_length_mm, request.mount)[..., PINS, :].numpy()


def _morph_design(fit: Fit, curve: Curve, request: Request) -> Design:
    """Lay the target on the pins by the turn and shift that best bring each node to its pin."""
    units, scale = len(fit.alpha), request.bar_length_mm / fit.bar_length
    pins = _pins(fit, fit.psi[0], request)
    nodes = scale * resample(curve.points, units + curve.closed)[:units]
    target = moved(scale * request.points, rigid_motion(nodes, pins)).numpy()
    alpha = fit.alpha.numpy()
    error = 100 * distance_to(pins, target) / (scale * curve.size)
    return Design("morph", alpha, morph_sweep(alpha, fit.psi[0], request), target, error)
