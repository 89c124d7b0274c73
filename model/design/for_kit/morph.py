"""Design a kit's chain whose pins come to lie on a target under load."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from model.chain.kinematics import as_tensor
from model.design.for_kit.accurate import CorrectedSweep, correction_at
from model.design.for_kit.limits import LEAST_TRAVEL, KitLimits
from model.design.for_kit.outcome import scattered_builds, try_out
from model.design.for_kit.sliding import slide
from model.design.for_kit.sweeps import REST_PSI, LoadedSweep
from model.design.measures import Track, distance_to, similarity, to_points
from model.design.morph import curved_starts, unit_counts
from model.design.morph_residuals import MorphResiduals
from model.design.pose import fractions, fractions_at
from model.design.request import Array, Design, KitDesign, KitRequest
from model.design.solver import (
    Rows,
    levenberg_marquardt,
    minimise_with_surrogates,
    real_rows,
    stack_rows,
)
from model.targets import longer_side, resample

_UNITS_TRIED = (8, 12, 16, 20, 24, 28)  # more seldom fit a camera's view, or a servo's torque
_GOOD_OUTLINE = 0.01  # of the target's size: what more units gain, their loads would lose
_STARTS = 16
_START_PSI = math.radians(55), REST_PSI - LEAST_TRAVEL
_TURNINGS = (1.0, 0.5)  # the shares of the target's turning with which starts begin
_FIRST_STEPS, _SEARCH_STEPS, _LAST_STEPS = 12, 48, 8
# The limits give way to a target that pulls hard at them, so in the end they weigh more.
_FIRM_WEIGHT, _FIRM_STEPS = 8, 24
_QUICK_POSES = fractions(10)
_FIRST_PSI, _FIRST_PSI_WEIGHT = math.radians(135), 2e-3
_SAME_ERROR = 7e-4  # of the target's size: designs that differ by less are equally good
_RANKING_BUILDS = 32
_FINALISTS = 3
# The steps between a sweep's angles, from its end. Small ones bring the chain gently to its shape.
_LAST_STEPS_DEG, _STEP_DEG = (0.5, 0.5, 1, 1, 1, 1, 2, 3), 5


class _Candidate(NamedTuple):
    residuals: "_Residuals"
    x: Tensor
    """(K, V): a few starts, the best first."""
    miss: float
    """The best one's error plus its distance from the target's outline, over the target's size."""


class _Residuals(MorphResiduals):
    """A morph's residuals, with the pins and the limits taken from a loaded `model`."""

    def __init__(
        self,
        limits: KitLimits,
        track: Track,
        weight: float,
        model: Callable[..., LoadedSweep] = LoadedSweep,
        along: Tensor = _QUICK_POSES,
    ) -> None:
        super().__init__(limits, track, weight)
        self.kit_limits, self.model, self.along = limits, model, along

    def __call__(self, x: Tensor) -> Rows:
        sweep = self.sweep(x)
        return stack_rows(
            real_rows(self.pins_on_target(x, *sweep.last_pins())),
            self.smooth_alpha(x),
            self.toward(x, self.unknowns.first_psi, _FIRST_PSI, _FIRST_PSI_WEIGHT),
            self.kit_limits.of_sweep(sweep, self.weight),
            *self.coverage(x),
        )

    def sweep(self, x: Tensor) -> LoadedSweep:
        return self.model(x, self.limits.units, self.along, self.request)

    def pins(self, x: Tensor) -> Tensor:
        """Return the pins (B, N) at the last angle."""
        return self.sweep(x).last_pins()[0]


def designs(request: KitRequest) -> Iterator[KitDesign]:
    """Yield buildable designs, the best first.

    Without `units`, that is the shortest chain that shows the target's outline.
    """
    candidates = []
    *fewer, most = unit_counts(request, _UNITS_TRIED)
    for units in [*(count for count in fewer if _could_show(request, count)), most]:
        candidates.append(_search(units, request))
        if candidates[-1].miss < _GOOD_OUTLINE:
            break
    for candidate in sorted(candidates, key=lambda candidate: candidate.miss):
        for start in candidate.x:
            design = _finish(candidate.residuals, start, request)
            if design:
                yield design


def _could_show(request: KitRequest, units: int) -> bool:
    """Whether this many pins, evenly spaced right on the target, would show its outline."""
    line = resample(request.points, units)
    miss = distance_to(resample(request.points, 400), line) / longer_side(request.points)
    return miss < _GOOD_OUTLINE


def _search(units: int, request: KitRequest) -> _Candidate:
    """Improve a batch of starts by the quick model."""
    limits, track = KitLimits(request, units), Track(request.points, request.closed)
    residuals = _Residuals(limits, track, 1)
    unknowns = residuals.unknowns
    bounds = limits.box(unknowns.others)
    count = math.ceil((request.starts or _STARTS) / len(_TURNINGS))
    x = torch.cat([curved_starts(residuals, share, count, _START_PSI) for share in _TURNINGS])
    x, cost = levenberg_marquardt(residuals, x, *bounds, _FIRST_STEPS)
    x = x[cost.argsort()[: max(2, len(x) * 2 // 3)]]
    x, cost = levenberg_marquardt(residuals, x, *bounds, _SEARCH_STEPS, damping=1e-4)
    firm = _Residuals(limits, track, _FIRM_WEIGHT)
    x, cost = levenberg_marquardt(firm, x, *bounds, _FIRM_STEPS, damping=1e-3)
    x, error = x[cost.isfinite()], cost[cost.isfinite()].sqrt()
    if not len(x):
        return _Candidate(residuals, x, math.inf)

    scatter = as_tensor([_scatter(residuals, start, request) for start in x]).nan_to_num(1.0)
    expected = error.hypot(scatter)
    is_worse = (error > 1.1 * error.min() + _SAME_ERROR) & (not request.robust)
    ranking = torch.where(is_worse, 1 + error, expected).argsort()[:_FINALISTS]
    best = ranking[0]
    return _Candidate(residuals, x[ranking], float(error[best]) + _outline(residuals, x[best]))


def _scatter(residuals: _Residuals, x: Tensor, request: KitRequest) -> float:
    """Return how far the pins of built chains stray across the target, RMS, over its size."""
    unknowns = residuals.unknowns
    alpha, material = scattered_builds((x[unknowns.u].numpy() + 1) / 2, request, _RANKING_BUILDS)
    u, psi = 2 * as_tensor(alpha) - 1, x[unknowns.last_psi]
    pins = slide(u, psi, material, request.bar_length_mm, request.mount).line.pins
    exact, built = pins[:1], pins[1:]
    laid = similarity(built, exact)[0].sgn() * (built - built.mean(1, keepdim=True)) + exact.mean()
    across = ((laid - exact) / torch.gradient(exact, dim=1)[0].sgn()).imag
    return float(across.square().mean().sqrt() * unknowns.placement(x)[0].abs())


def _outline(residuals: _Residuals, x: Tensor) -> float:
    """Return the RMS distance from the target to the line through the pins, over its size."""
    a, b = residuals.unknowns.placement(x)
    pins = to_points(a * residuals.pins(x[None])[0] + b)
    line = np.vstack([pins, pins[:1]]) if residuals.track.closed else pins
    return distance_to(resample(to_points(residuals.track.points), 400), line)


def _finish(quick: _Residuals, x: Tensor, request: KitRequest) -> KitDesign | None:
    """Take the last steps from one start (V,) by the accurate model, and try the design out."""
    limits, unknowns = quick.kit_limits, quick.unknowns
    # Where a tail sticks, the result depends a little on the steps. So these are the sweep's own.
    along = fractions_at(as_tensor(_listed_angles(*x[unknowns.angles].tolist())))

    def stand_in(x: Tensor) -> _Residuals:
        correction = correction_at(x, limits.units, along, request, x.new_zeros(1))
        model = partial(CorrectedSweep, correction=correction)
        return _Residuals(limits, quick.track, _FIRM_WEIGHT, model, along)

    bounds = limits.box(unknowns.others)
    (x,), cost = minimise_with_surrogates(
        stand_in, x[None], *bounds, _LAST_STEPS, proximal_weight=1e-3
    )
    if not cost.isfinite():
        return None
    a, b = unknowns.placement(x)
    target_mm = to_points((quick.track.points - b) / a) * request.bar_length_mm
    psi = _listed_angles(*x[unknowns.angles].tolist())
    design = Design("morph", (x[unknowns.u].numpy() + 1) / 2, psi, target_mm, math.nan)
    return try_out(design, 0.0, request)


def _listed_angles(first: float, last: float) -> Array:
    near_end = last + np.radians(np.cumsum([0, *_LAST_STEPS_DEG]))
    near_end = near_end[near_end < first]
    count = math.ceil(math.degrees(first - near_end[-1]) / _STEP_DEG)
    return np.concatenate([np.linspace(first, near_end[-1], count, endpoint=False), near_end[::-1]])
