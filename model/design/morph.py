"""Design a chain whose pins come to lie on a target."""

import math
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from model.chain.kinematics import as_tensor
from model.design.checks import morph_sweep
from model.design.choice import choose, handicap, is_covered
from model.design.executors import run_jobs
from model.design.limits import Limits
from model.design.measures import Track, distance_to, similarity, to_points
from model.design.morph_residuals import FOLDED_PSI, MorphResiduals
from model.design.pose import fractions
from model.design.request import UNITS, Design, Request
from model.design.solver import levenberg_marquardt
from model.design.tolerance import shape_mm
from model.errors import ModelError
from model.targets import longer_side, resample


class _Approach(NamedTuple):
    turning: float
    """The share of the target's turning with which a start begins."""
    limit_weight: float


class _Round(NamedTuple):
    starts_kept: int
    steps: int


_BOLD = _Approach(turning=1.0, limit_weight=1.0)
_CAUTIOUS = _Approach(turning=0.4, limit_weight=5.0)
_STARTS = 12
_START_PSI = math.radians(30), math.radians(100)
_FIRST_STEPS = 10
_ROUNDS = (_Round(5, steps=12), _Round(2, steps=18), _Round(1, steps=20))
_UNITS_TRIED = (8, 12, 16, 20, 25, 30, 40, 55, 75, 100)
_STRIDES_TRIED = (0.9, 0.75, 0.6, 0.45)  # bar lengths for each unit, when the size is given
_ROBUST_LAST_DEG = (50, 65, 80, 95, 110)
GOOD_OUTLINE = 0.006  # of the target's size: the eye cannot see the corners between pins
_GOOD_ENOUGH = 1e-3  # of the target's size: far below what any build achieves


def design_morph(request: Request, executor: Executor | None = None) -> Design:
    """Return the best chain found; without `units`, the shortest that shows the outline."""
    best, least_miss = None, math.inf
    for units in unit_counts(request, _UNITS_TRIED):
        try:
            design = _best_with(units, request, executor)
        except ModelError as error:
            refusal = error
            continue
        miss = _outline_miss(design, request)
        if best is None or miss < least_miss:
            best, least_miss = design, miss
        if miss < GOOD_OUTLINE:
            break
    if best is None:
        raise refusal
    return best


def unit_counts(request: Request, usual: tuple[int, ...]) -> list[int]:
    """Return the numbers of units to try, smallest first."""
    if request.units:
        return [request.units]
    if request.size_mm is None:
        return list(usual)
    bars = Track(request.points, request.closed).length * request.size_mm / request.bar_length_mm
    counts = (round(bars / stride) for stride in _STRIDES_TRIED)
    return sorted({min(max(count, UNITS[0]), UNITS[-1]) for count in counts})


def _outline_miss(design: Design, request: Request) -> float:
    """Return the error plus the target's distance from the line through the pins, over its size."""
    pins = shape_mm(design, request, design.alpha[None])[0]
    line = np.vstack([pins, pins[:1]]) if request.closed else pins
    outline = distance_to(resample(design.target_mm, 400), line) / longer_side(design.target_mm)
    return outline + (design.error_percent + handicap(design, request)) / 100


def _best_with(units: int, request: Request, executor: Executor | None) -> Design:
    """Search from bold starts, and from cautious ones too if those fail.

    A target that crosses itself draws every bold start into contact. Cautious ones stay clear,
    and get as near as a real chain can.
    """
    designs: list[Design] = []

    def search(approach: _Approach) -> Design:
        for found in run_jobs(partial(_search, units, approach), _variants(request), executor):
            designs.extend(found)
        return choose(designs, request)

    with suppress(ModelError):
        design = search(_BOLD)
        if is_covered(design, request):
            return design
    return search(_CAUTIOUS)


def _variants(request: Request) -> list[Request]:
    """The pins matter less at a larger Ψ, so a robust search also tries stopping sooner."""
    low, high = request.psi_range
    floors = np.radians(_ROBUST_LAST_DEG if request.robust else [])
    sooner = [replace(request, psi_range=(floor, high)) for floor in floors if low < floor < high]
    return [request, *sooner]


@torch.inference_mode()
def _search(units: int, approach: _Approach, request: Request) -> list[Design]:
    """Improve a batch of starts, keeping fewer in each round. Return those of every round."""
    limits, track = Limits(request, units), Track(request.points, request.closed)
    residuals = MorphResiduals(limits, track, approach.limit_weight)
    bounds = limits.box(residuals.unknowns.others)
    x = curved_starts(residuals, approach.turning, request.starts or _STARTS, _START_PSI)
    x, cost = levenberg_marquardt(residuals, x, *bounds, _FIRST_STEPS)
    candidates = []
    for starts_kept, steps in _ROUNDS:
        x, cost = levenberg_marquardt(
            residuals, x[cost.argsort()[:starts_kept]], *bounds, steps, damping=1e-4
        )
        candidates += list(x[cost.isfinite()])
        if cost.min() < _GOOD_ENOUGH**2:
            break
    return [_to_design(residuals, candidate) for candidate in candidates]


def curved_starts(
    residuals: MorphResiduals, turning: float, count: int, psi_range: tuple[float, float]
) -> Tensor:
    """Return chains that turn as the target does, from either end and at several angles."""
    request, track, unknowns = residuals.request, residuals.track, residuals.unknowns
    psi = _start_angles(request, track, unknowns.units, count, psi_range)
    faces = _face_places(track, unknowns.units, count, request.seed)
    places = (faces[:, 1:] + faces[:, :-1]) / 2

    chords = track.at(faces)[0].diff()
    turn_at_faces = (chords[:, 1:] / chords[:, :-1]).angle().nan_to_num()
    turn = torch.nn.functional.pad((turn_at_faces[:, 1:] + turn_at_faces[:, :-1]) / 2, (1, 1))
    u = (turning * turn / 2).sin() * (psi / 2).tan()
    well_short_of_lock = 0.8 * (psi / 2).sin()

    x = unknowns.join(
        (unknowns.u, u.clamp(-well_short_of_lock, well_short_of_lock)),
        (unknowns.first_psi, torch.minimum(psi + 0.5, (psi + FOLDED_PSI) / 2)),
        (unknowns.last_psi, psi),
        (unknowns.places, places),
    )
    a, b = similarity(residuals.pins(x), track.at(places)[0])
    x[:, unknowns.turn] = torch.view_as_real(a[:, 0])
    x[:, unknowns.shift] = torch.view_as_real(b[:, 0])
    return x


def _start_angles(
    request: Request, track: Track, units: int, count: int, psi_range: tuple[float, float]
) -> Tensor:
    """Return last angles (count, 1): spread out, or else the one that gives the size asked for."""
    low, high = np.clip(psi_range, *request.psi_range)
    if not request.size_mm:
        return as_tensor(np.linspace(low, high, count))[:, None]
    stride = track.length * request.size_mm / request.bar_length_mm / units
    psi = np.clip(2 * math.acos(min(stride, 1)), low, FOLDED_PSI)
    return as_tensor(np.full((count, 1), psi))


def _face_places(track: Track, units: int, count: int, seed: int) -> Tensor:
    """Return evenly spaced places (count, N + 1) of the faces, as fractions of the target.

    Every other start runs backwards, and on a closed target each begins at a random place.
    """
    span = units / (units + 1) if track.closed else units / (units - 1)
    faces = 0.5 + span * (fractions(units + 1) - 0.5).repeat(count, 1)
    faces[1::2] = 1 - faces[1::2]
    if track.closed:
        faces += as_tensor(np.random.default_rng(seed).random((count, 1)))
    return faces


def _to_design(residuals: MorphResiduals, x: Tensor) -> Design:
    """Return the design of one start (V,), with the target placed in the mount's base frame."""
    request, unknowns = residuals.request, residuals.unknowns
    searched = residuals.deployed(x[None]).pins[0, 0]
    mounted = residuals.deployed(x[None], request.mount).pins[0, 0]
    a, b = unknowns.placement(x)
    target = to_points((residuals.track.points - b) / a * similarity(searched, mounted)[0])
    error = 100 * distance_to(to_points(mounted), target) * float(a.abs())
    alpha = (x[unknowns.u].numpy() + 1) / 2
    sweep = morph_sweep(alpha, float(x[unknowns.last_psi]), request)
    return Design("morph", alpha, sweep, target * request.bar_length_mm, error)
