"""Design a chain whose pins come to lie on a target."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np
import torch
from torch import Tensor

from model.chain.joint_ids import PINS
from model.chain.kinematics import as_complex, as_tensor, joints
from model.chain.measuring import aligned, rigid_motion
from model.design._choice import best_of, handicap
from model.design._ideal import IdealSweep, fractions, fractions_at
from model.design._limits import LEAST_TRAVEL
from model.design._loaded import SlidingSweep, StickSlipSweep
from model.design._morph_residuals import FOLDED_PSI, MorphProblem
from model.design._sliding import REST_PSI, SlidingPose
from model.design._stages import SHORT_OF_LOCK, Stage
from model.design._unknowns import PinsOnTarget
from model.design.builds import scattered_builds, try_out
from model.design.checks import is_covered, last_pins_mm, morph_sweep, size_mm
from model.design.measures import TargetTrack, distance_to, similarity, to_points
from model.design.request import UNITS, Array, Design, KitDesign, KitRequest, Request
from model.executors import run_jobs
from model.targets import longer_side, resample

_IDEAL_STAGES = (
    Stage(IdealSweep, kept=1, steps=10, poses=3),
    Stage(IdealSweep, kept=5 / 12, steps=12, poses=3, damping=1e-4, fewest=5),
    Stage(IdealSweep, kept=2 / 12, steps=18, poses=3, damping=1e-4),
    Stage(IdealSweep, kept=1 / 12, steps=20, poses=3, damping=1e-4, fewest=1),
)
# A target that pulls hard at the limits overcomes their penalties, so in the end these weigh more.
_LOADED_STAGES = (
    Stage(SlidingSweep, kept=1, steps=12, poses=10),
    Stage(SlidingSweep, kept=5 / 8, steps=48, poses=10, damping=1e-4),
    Stage(SlidingSweep, kept=1, steps=24, poses=10, limit_weight=8, damping=1e-3),
)
_LAST_LOADED_STAGE = Stage(StickSlipSweep, kept=1, steps=8, poses=0, limit_weight=8, damping=1e-3)
_IDEAL_STARTS, _IDEAL_START_PSI = 12, (math.radians(30), math.radians(100))
_LOADED_STARTS, _LOADED_START_PSI = 16, (math.radians(55), REST_PSI - LEAST_TRAVEL)
_IDEAL_UNITS = (8, 12, 16, 20, 25, 30, 40, 55, 75, 100)
_LOADED_UNITS = (8, 12, 16, 20, 24, 28)  # more seldom fit a camera's view, or a servo's torque
_STRIDES = (0.9, 0.75, 0.6, 0.45)  # bar lengths for each unit, when the size is given
_ROBUST_LAST_DEG = (50, 65, 80, 95, 110)
_START_TRAVEL = 0.5  # radians from the first angle of a start to its last
# The share of the target's turning that a start has, and the weight of the limits: at first, and
# if that fails. A target that crosses itself draws every fully turned start into contact.
_IDEAL_ATTEMPTS = ((1.0, 1.0), (0.4, 5.0))
_LOADED_TURNINGS = (1.0, 0.5)
_RANKING_BUILDS, _FINALISTS = 32, 3
# The steps between a loaded sweep's angles, from its end. Small ones bring the chain in gently.
_LAST_STEPS_DEG, _STEP_DEG = (0.5, 0.5, 1, 1, 1, 1, 2, 3), 5

# The rest are shares of the target's size.
GOOD_OUTLINE = 0.006  # the eye cannot see the corners between pins
_GOOD_LOADED_OUTLINE = 0.01  # what more units gain, their loads would lose
_GOOD_ENOUGH = 1e-3  # far below what any build achieves
_SAME_ERROR = 7e-4  # errors that differ by less, or by under a tenth, count as equal


def search_morph(request: Request, executor: Executor | None = None) -> Design | None:
    """Return the best chain found; without `units`, the shortest that shows the outline."""
    good = _GOOD_LOADED_OUTLINE if isinstance(request, KitRequest) else GOOD_OUTLINE
    best, least_error = None, math.inf
    for units in _counts_to_try(request):
        if isinstance(request, KitRequest):
            design: Design | None = next(loaded_designs(units, request), None)
        else:
            design = _ideal_design(units, request, executor)
        if design and (error := _overall_error(design, request)) < least_error:
            best, least_error = design, error
        if least_error < good:
            break
    return best


def _counts_to_try(request: Request) -> list[int]:
    """Some numbers of pins would not show the outline even if they lay evenly on the target.

    A loaded search is slow, and skips those. An ideal one leaves them for last if they miss by a
    factor of 2, since the search may space its pins better.
    """
    is_loaded, target = isinstance(request, KitRequest), request.points
    counts = unit_counts(request, _LOADED_UNITS if is_loaded else _IDEAL_UNITS)
    most = longer_side(target) * (_GOOD_LOADED_OUTLINE if is_loaded else 2 * GOOD_OUTLINE)
    too_few = [n for n in counts[:-1] if _outline_gap(resample(target, n), target) >= most]
    return [n for n in counts if n not in too_few] + ([] if is_loaded else too_few)


def unit_counts(request: Request, usual: tuple[int, ...]) -> list[int]:
    """Return the numbers of units to try, smallest first."""
    if request.units:
        return [request.units]
    if request.size_mm is None:
        return list(usual)
    length = TargetTrack(request.points, request.closed).length * request.size_mm
    counts = (round(length / request.bar_length_mm / stride) for stride in _STRIDES)
    return sorted({min(max(count, UNITS[0]), UNITS[-1]) for count in counts})


def _overall_error(design: Design, request: Request) -> float:
    """Return the pins' error plus that of the outline between them, over the target's size."""
    pins = last_pins_mm(design, request)
    line = np.vstack([pins, pins[:1]]) if request.closed else pins
    outline = _outline_gap(line, design.target_mm) / size_mm(design, request)
    return outline + (design.error_percent + handicap(design, request)) / 100


def _outline_gap(line: Array, target: Array) -> float:
    """Return the RMS distance from the target to a polyline."""
    return distance_to(resample(target, 400), line)


def _ideal_design(units: int, request: Request, executor: Executor | None) -> Design | None:
    """The pins matter less at a larger Ψ, so a robust search also tries stopping sooner."""
    low, high = request.psi_range
    floors = np.radians(_ROBUST_LAST_DEG if request.robust else [])
    sooner = [replace(request, psi_range=(floor, high)) for floor in floors if low < floor < high]
    designs: list[Design] = []
    for turning, weight in _IDEAL_ATTEMPTS:
        work = partial(_ideal_candidates, units, turning, weight)
        designs += chain.from_iterable(run_jobs(work, [request, *sooner], executor))
        best = best_of(designs, request)
        if best and is_covered(best, request):
            break
    return best


def _ideal_candidates(units: int, turning: float, weight: float, request: Request) -> list[Design]:
    """Return the starts that are left after each stage but the first."""
    stages = [stage._replace(limit_weight=weight) for stage in _IDEAL_STAGES]
    problem = _problem(request, units, stages[0])
    starts = curved_starts(problem, turning, request.starts or _IDEAL_STARTS, _IDEAL_START_PSI)
    designs = []
    for x, cost in islice(problem.search(stages, starts), 1, None):
        designs += [_to_ideal_design(problem, start) for start in x]
        if (cost < _GOOD_ENOUGH**2).any():
            break
    return designs


def _to_ideal_design(problem: MorphProblem, x: Tensor) -> Design:
    """Return the design of one start (V,), with the target placed in the mount's base frame."""
    request, (alpha, _, last) = problem.request, problem.unknowns.chain_of(x)
    pins_mm = joints(alpha, last, request.bar_length_mm, request.mount)[PINS]
    turn = rigid_motion(to_points(problem.pins(x[None])[0]), pins_mm)[0]
    target_mm = to_points(turn * problem.target_mm(x))
    design = Design("morph", alpha, morph_sweep(alpha, last, request), target_mm, math.nan)
    error = distance_to(pins_mm.numpy(), target_mm) / size_mm(design, request)
    return replace(design, error_percent=100 * error)


def loaded_designs(units: int, request: KitRequest) -> Iterator[KitDesign]:
    """Yield buildable designs. Of equally exact ones, the least sensitive comes first."""
    problem = _problem(request, units, _LOADED_STAGES[0])
    count = math.ceil((request.starts or _LOADED_STARTS) / len(_LOADED_TURNINGS))
    starts = [curved_starts(problem, share, count, _LOADED_START_PSI) for share in _LOADED_TURNINGS]
    *_, (x, cost) = problem.search(_LOADED_STAGES, torch.cat(starts))
    error = cost.sqrt()
    scatter = as_tensor([_scatter(problem.unknowns, start, request) for start in x]).nan_to_num(1.0)
    is_worse = (error > 1.1 * error[:1] + _SAME_ERROR) & (not request.robust)
    for start in x[torch.where(is_worse, 1 + error, error.hypot(scatter)).argsort()[:_FINALISTS]]:
        # Where a tail sticks, the result depends a little on the steps. So take the sweep's own.
        along = fractions_at(as_tensor(_listed_angles(*problem.unknowns.chain_of(start)[1:])))
        last_stage = replace(problem, stage=_LAST_LOADED_STAGE, listed=along)
        for end in last_stage.improved(start[None])[0]:
            alpha, first, last = problem.unknowns.chain_of(end)
            psi, target_mm = _listed_angles(first, last), to_points(problem.target_mm(end))
            if design := try_out(Design("morph", alpha, psi, target_mm, math.nan), 0.0, request):
                yield design


def _scatter(unknowns: PinsOnTarget, x: Tensor, request: KitRequest) -> float:
    """Return how far the pins of built chains stray across the target, RMS, over its size."""
    alpha, material = scattered_builds(unknowns.chain_of(x)[0], request, _RANKING_BUILDS)
    u, psi = 2 * as_tensor(alpha) - 1, x[unknowns.last_psi]
    pins = SlidingPose(u, psi, material, request.bar_length_mm, request.mount).line.pins
    exact, built = pins[0], as_complex(aligned(to_points(pins[1:]), to_points(pins[0])))
    across = ((built - exact) / torch.gradient(exact)[0].sgn()).imag
    return float(across.square().mean().sqrt() * unknowns.placement(x)[0].abs())


def _listed_angles(first: float, last: float) -> Array:
    near_end = last + np.radians(np.cumsum([0, *_LAST_STEPS_DEG]))
    near_end = near_end[near_end < first]
    count = math.ceil(math.degrees(first - near_end[-1]) / _STEP_DEG)
    return np.concatenate([np.linspace(first, near_end[-1], count, endpoint=False), near_end[::-1]])


def _problem(request: Request, units: int, stage: Stage) -> MorphProblem:
    track = TargetTrack(request.points, request.closed)
    return MorphProblem(request, track, PinsOnTarget(units), stage)


def curved_starts(
    problem: MorphProblem, turning: float, count: int, psi_range: tuple[float, float]
) -> Tensor:
    """Return chains with this share of the target's `turning`, from either end of it.

    Their last angles are spread over `psi_range`, or else give the size that was asked for. On a
    closed target each begins at a random place.
    """
    request, track, unknowns = problem.request, problem.track, problem.unknowns
    units, (low, high) = unknowns.units, np.clip(psi_range, *request.psi_range)
    if request.size_mm:
        stride = track.length * request.size_mm / request.bar_length_mm / units
        low = high = np.clip(2 * math.acos(min(stride, 1)), low, FOLDED_PSI)
    psi = as_tensor(np.linspace(low, high, count))[:, None]

    span = units / (units + 1) if track.closed else units / (units - 1)
    faces = 0.5 + span * (fractions(units + 1) - 0.5).repeat(count, 1)
    faces[1::2] = 1 - faces[1::2]
    if track.closed:
        faces += as_tensor(np.random.default_rng(request.seed).random((count, 1)))
    places = (faces[:, 1:] + faces[:, :-1]) / 2

    chords = track.at(faces)[0].diff()
    turn_at_faces = (chords[:, 1:] / chords[:, :-1]).angle().nan_to_num()
    turn = torch.nn.functional.pad((turn_at_faces[:, 1:] + turn_at_faces[:, :-1]) / 2, (1, 1))
    u = (turning * turn / 2).sin() * (psi / 2).tan()
    most_u = SHORT_OF_LOCK * (psi / 2).sin()

    x = unknowns.join(
        (unknowns.u, u.clamp(-most_u, most_u)),
        (unknowns.first_psi, torch.minimum(psi + _START_TRAVEL, (psi + FOLDED_PSI) / 2)),
        (unknowns.last_psi, psi),
        (unknowns.places, places),
    )
    a, b = similarity(problem.pins(x), track.at(places)[0])
    x[:, unknowns.turn] = torch.view_as_real(a[:, 0])
    x[:, unknowns.shift] = torch.view_as_real(b[:, 0])
    return x
