"""The choice between three fits of a chain, and their common result.

`_ideal.py` gives the ideal chain under perfect markers. That stands unless the frames are
much more probable with stickers off centre, or with loads.
"""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from model.chain.kinematics import Mount, Values, as_complex, as_tensor, joints
from model.chain.measuring import bar_lengths, crank_angle, psi_of_units
from model.fit._drive_path import DrivePath, first_known, jitter_of, path_through
from model.fit._ideal import ALPHA_RANGE, ChainFit, fit_chain, median_alpha
from model.fit._linear import LinearProblem, Posterior
from model.fit._loaded import ALPHA_SD, LOG_LENGTH_SD, PSI_SD, LoadedSolution, fit_loaded
from model.fit._loads import FittedLoads, measured_material
from model.fit._markers import DIFFERENCE
from model.fit._mount import mount_shown
from model.fit._parameters import LEAD_IN
from model.fit._poses import FramePoses, ideal_legs, loaded_legs, place_frames
from model.released_names import WithReleasedNames

CalibrationSamples = Callable[[NDArray[np.intp]], Iterable[Values]]
"""Given some frames, yields their joints as other plausible calibrations would place them."""

MOST_UNITS = 60
"""A longer chain is fitted as an ideal one: the cost grows as the cube of the units."""

_LEAST_STICKER_MM = 0.05  # below this, an offset is what the camera makes of a perfect sticker
# The loaded fit is slow. It is tried if the units' lag has a trend of so many standard errors, or
# the ideal fit leaves so many times the scatter of the bars' lengths, which loads hardly change.
_CLEAR_LAG, _CLEAR_MISFIT = 3.0, 1.5
# It is kept if the logarithm of its Bayes factor is above this (5 is usually called very strong),
# and its material is this many standard errors from none.
_CLEAR_EVIDENCE, _CLEAR_MATERIAL = 15.0, 4.0


@dataclass(frozen=True)
class AsBuiltFit(ChainFit, WithReleasedNames):
    """A `ChainFit` whose `points` are the screws of the ideal or the loaded chain."""

    sticker_sd_mm: float
    """Of each coordinate; 0 if the stickers look centred."""
    residuals_mm: Tensor
    """(S, J): how far each marker is from where the chain and its stickers put it."""
    loads: FittedLoads | None
    frames: Tensor
    """The frames that show enough, which are the only ones that `loads` counts."""


def fit_frames(
    points: Values,
    mount: Mount = "fixed-left",
    run_ups: Values = 0.0,
    calibration_samples: CalibrationSamples = lambda frames: (),
) -> AsBuiltFit:
    """Fit frames (S, 3N + 2, 2), in the order in which they were taken. No design enters the fit.

    The chain may have gone anywhere before the first frame, and went `run_ups` (S,) above each
    later one unseen. `mount` is taken if the frames do not show one. The calibration's samples
    widen the errors of a loaded chain.
    """
    points = as_tensor(points)
    ideal, alpha = fit_chain(points), median_alpha(points)
    each_psi = psi_of_units(points, alpha)
    (frames,) = (ideal.psi.isfinite() & each_psi.isfinite().any(-1)).nonzero().T
    residuals_mm = (points - ideal.points).norm(dim=-1)
    plain = AsBuiltFit(
        **vars(ideal), sticker_sd_mm=0.0, residuals_mm=residuals_mm, loads=None, frames=frames
    )
    if not len(frames) or len(alpha) > MOST_UNITS:
        return plain
    shown, each_psi = points[frames], each_psi[frames]
    seen, psi = as_complex(shown), first_known(crank_angle(shown), each_psi)
    run_ups = as_tensor(run_ups).expand(len(points))[frames]
    drive_path = path_through(psi.numpy(), run_ups.numpy(), jitter_of(psi, each_psi))
    keys, mount = drive_path.key_frames, mount_shown(points) or mount
    stickers = _ideal_problem(ideal, seen[keys], ideal.psi[frames[keys]]).solve()

    if _may_be_loaded(each_psi[keys], seen[keys], stickers):
        with torch.inference_mode():
            solution = fit_loaded(shown, alpha, ideal.bar_length, drive_path, mount)
        if solution and _is_loaded(solution, stickers):
            samples = calibration_samples(frames.numpy()[keys])
            errors_mm = tuple(as_tensor(sample) - shown[keys] for sample in samples)
            estimate = solution.problem.with_error_samples(solution.estimate, errors_mm)
            solution = replace(solution, estimate=estimate, calibration_errors_mm=errors_mm)
            loads = _fitted_loads(solution, seen, psi, drive_path, mount)
            values = loads.values
            # A caller may want gradients, in which nothing that inference mode made can take part.
            chain = values.alpha.clone(), values.length_mm
            return _result(plain, *chain, solution.estimate, loads.poses, loads)
    if stickers.scatter.sticker_mm > _LEAST_STICKER_MM:
        return _with_stickers(plain, stickers, seen)
    return plain


def _ideal_problem(ideal: ChainFit, seen: Tensor, psi: Tensor) -> LinearProblem:
    """Linearise the ideal chain in the logarithm of its length, its α, and each frame's Ψ."""
    counts = [1, len(ideal.alpha), len(psi)]
    steps = DIFFERENCE * torch.eye(sum(counts) + 1, dtype=torch.float64)[:, 1:]
    to_length, to_alpha, to_psi = steps.split(counts, -1)
    lengths_mm = ideal.bar_length * to_length.exp()
    screws = as_complex(joints((ideal.alpha + to_alpha)[:, None], psi + to_psi, lengths_mm))
    sds = as_tensor([LOG_LENGTH_SD, ALPHA_SD, PSI_SD]).repeat_interleave(torch.tensor(counts))
    return LinearProblem(seen, screws[0], (screws[1:] - screws[0]) / DIFFERENCE, 0 * sds, sds)


def _may_be_loaded(each_psi: Tensor, seen: Tensor, stickers: Posterior) -> bool:
    """Return whether the slow fit is worth trying: if units lag, or the ideal chain fits badly."""
    if each_psi.shape[-1] < 3:
        return False
    place = torch.where(each_psi.isnan(), math.nan, torch.arange(each_psi.shape[-1]))
    place, lag = (x - x.nanmean(-1, keepdim=True) for x in (place, each_psi))
    spread = place.square().nansum(-1, keepdim=True)
    trend = (place * lag).nansum(-1, keepdim=True) / spread
    scatter = (lag - trend * place).square().nanmean()
    if (trend.square() * spread).nanmean() > _CLEAR_LAG**2 * scatter:
        return True
    # A length has the errors of two joints, and loses one frame's worth to its mean.
    lengths_mm = bar_lengths(torch.view_as_real(seen))
    variance = (lengths_mm - lengths_mm.nanmean(0)).square().nanmean() / 2
    noise_mm = math.sqrt(variance * len(seen) / max(len(seen) - 1, 1))
    return len(seen) > 1 and stickers.scatter.noise_mm > _CLEAR_MISFIT * noise_mm


def _is_loaded(solution: LoadedSolution, stickers: Posterior) -> bool:
    """Return whether loads make the frames far more probable, and are themselves well settled."""
    estimate = solution.estimate
    index = solution.values.like(solution.directions).material[:, :2].any(-1)
    sizes = solution.values.material[:2]
    clarity = sizes @ torch.linalg.solve(estimate.covariance[index][:, index], sizes)
    gain = estimate.log_evidence - stickers.log_evidence
    return gain > _CLEAR_EVIDENCE and float(clarity) > _CLEAR_MATERIAL**2


@torch.inference_mode()
def _fitted_loads(
    solution: LoadedSolution, seen: Tensor, psi: Tensor, drive_path: DrivePath, mount: Mount
) -> FittedLoads:
    """Set every frame, and not only the key ones, against the fitted chain."""
    values, offsets_mm = solution.values, solution.estimate.offsets_mm
    legs = loaded_legs(values, drive_path, mount, len(psi))
    poses = place_frames(legs, seen, psi, offsets_mm)
    if drive_path.fitted < len(drive_path.psi):
        # The later turns back were only guessed, and the frames have now placed them.
        later = drive_path.fitted + np.flatnonzero(drive_path.frame[drive_path.fitted :] >= 0)
        path, better = values.path.clone(), poses.psi[drive_path.frame[later]]
        path[LEAD_IN + later] = torch.where(better.isnan(), path[LEAD_IN + later], better)
        values = replace(values, path=path)
        legs = loaded_legs(values, drive_path, mount, len(psi))
        poses = place_frames(legs, seen, psi, offsets_mm)
    get_solution = partial(copy.copy, replace(solution, values=values))
    material = measured_material(solution)
    return FittedLoads(values, material, drive_path, mount, legs, poses, get_solution)


def _with_stickers(plain: AsBuiltFit, estimate: Posterior, seen: Tensor) -> AsBuiltFit:
    """The stickers change the ideal chain so little that one linear step finds it."""
    to_length, to_alpha, _ = estimate.step.tensor_split([1, 1 + len(plain.alpha)])
    alpha = (plain.alpha + to_alpha).clamp(*ALPHA_RANGE)
    length_mm = plain.bar_length * math.exp(to_length)
    psi = plain.psi[plain.frames]
    legs = ideal_legs(alpha, length_mm, psi)
    poses = place_frames(legs, seen, psi, estimate.offsets_mm)
    return _result(plain, alpha, length_mm, estimate, poses, None)


def _result(
    plain: AsBuiltFit,
    alpha: Tensor,
    length_mm: float,
    estimate: Posterior,
    poses: FramePoses,
    loads: FittedLoads | None,
) -> AsBuiltFit:
    """Both fits have the length and then α as their first unknowns."""

    def for_all_frames(part: Tensor) -> Tensor:
        whole = part.new_full((len(plain.psi), *part.shape[1:]), math.nan)
        return whole.index_copy(0, plain.frames, part)

    of_alpha = slice(1, 1 + len(alpha))
    return AsBuiltFit(
        alpha=alpha,
        alpha_covariance=estimate.covariance[of_alpha, of_alpha].clone(),
        bar_length=length_mm,
        psi=for_all_frames(poses.psi),
        points=for_all_frames(torch.view_as_real(poses.screws_mm)),
        sticker_sd_mm=estimate.scatter.sticker_mm,
        residuals_mm=for_all_frames(poses.residuals_mm),
        loads=loads,
        frames=plain.frames,
    )
