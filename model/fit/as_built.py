"""The choice between three fits of a chain, and their common result.

`model/fit/ideal.py` gives the ideal chain under perfect markers. That stands unless the frames are
much more probable with stickers off centre, or with loads.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from model.chain.kinematics import Mount, Values, as_complex, as_tensor, joints
from model.chain.measuring import bar_lengths, crank_angle, psi_of_units, seen_alpha
from model.fit.course import Placed, ideal_course, loaded_course, place_frames
from model.fit.ideal import ChainFit, fit_chain
from model.fit.loads import Loads
from model.fit.markers import Estimate, Linearised
from model.fit.mount import seen_mount
from model.fit.route import Route, first_known, jitter_of, route_of
from model.fit.search import ALPHA_SD, LOG_LENGTH_SD, PSI_SD, Found, find_loaded
from model.fit.unknowns import LEAD_IN

Doubts = Callable[[NDArray[np.intp]], Iterable[Values]]
"""Given some frames, yields their joints as other plausible calibrations would place them."""

MOST_UNITS = 60
"""A longer chain is fitted as an ideal one: the cost grows as the cube of the units."""

_LEAST_STICKER_MM = 0.05  # below this, an offset is what the camera makes of a perfect sticker
_CLEAR_LAG = 3.0  # standard errors
_CLEAR_MISFIT = 1.5  # times the scatter of the bars' lengths, which loads hardly change
_CLEAR_EVIDENCE = 15.0
_CLEAR_MATERIAL = 4.0  # standard errors
_NUDGE = 1e-7


@dataclass(frozen=True)
class AsBuilt(ChainFit):
    """A `ChainFit` whose `points` are the screws of the ideal or the loaded chain."""

    sticker_sd_mm: float
    """Of each coordinate; 0 if the stickers look centred."""
    misses_mm: Tensor
    """(S, J): how far each marker is from where the chain and its stickers put it."""
    loads: Loads | None
    frames: Tensor
    """The frames that show enough, which are the only ones that `loads` counts."""


def fit_as_built(
    points: Values,
    mount: Mount = "fixed-left",
    run_ups: Values = 0.0,
    doubts: Doubts = lambda frames: (),
) -> AsBuilt:
    """Fit frames (S, 3N + 2, 2), in the order in which they were taken. No design enters the fit.

    The chain may have gone anywhere before the first frame, and went `run_ups` (S,) above each
    later one unseen. `mount` is taken if the frames do not show one. `doubts` widen the errors
    of a loaded chain.
    """
    points = as_tensor(points)
    ideal = fit_chain(points)
    with torch.inference_mode():
        mount = seen_mount(points) or mount
        fit = _refined(points, ideal, mount, as_tensor(run_ups).expand(len(points)), doubts)
    # A caller may want gradients, in which nothing that inference mode made can take part.
    return replace(fit, alpha=fit.alpha.clone(), alpha_covariance=fit.alpha_covariance.clone())


def _refined(
    points: Tensor, ideal: ChainFit, mount: Mount, run_ups: Tensor, doubts: Doubts
) -> AsBuilt:
    alpha = seen_alpha(points).nanmedian(0).values.nan_to_num(0.5).clamp(0.01, 0.99)
    each_psi = psi_of_units(points, alpha)
    (frames,) = (ideal.psi.isfinite() & each_psi.isfinite().any(-1)).nonzero().T
    plain = AsBuilt(
        **vars(ideal),
        sticker_sd_mm=0.0,
        misses_mm=(points - ideal.points).norm(dim=-1),
        loads=None,
        frames=frames,
    )
    if not len(frames) or len(alpha) > MOST_UNITS:
        return plain
    seen, psi = (
        as_complex(points[frames]),
        first_known(crank_angle(points[frames]), each_psi[frames]),
    )
    route = route_of(psi.numpy(), run_ups[frames].numpy(), jitter_of(psi, each_psi[frames]))
    keys = route.key_frames
    stickers = _ideal_problem(ideal, seen[keys], ideal.psi[frames[keys]]).solve()

    if _may_be_loaded(each_psi[frames[keys]], seen[keys], stickers):
        found = find_loaded(points[frames], alpha, ideal.bar_length, route, mount)
        if found and _is_loaded(found, stickers):
            steps = frames.numpy()[keys]
            found = _doubted(found, [as_tensor(other) - points[steps] for other in doubts(steps)])
            return _loaded(plain, found, seen, psi, route, mount)
    if stickers.scatter.sticker_mm > _LEAST_STICKER_MM:
        return _with_stickers(plain, stickers, points)
    return plain


def _ideal_problem(ideal: ChainFit, seen: Tensor, psi: Tensor) -> Linearised:
    """Linearise the ideal chain in the logarithm of its length, its α, and each frame's Ψ."""
    counts = [1, len(ideal.alpha), len(psi)]
    nudges = _NUDGE * torch.eye(sum(counts) + 1, dtype=torch.float64)[:, 1:]
    to_length, to_alpha, to_psi = nudges.split(counts, -1)
    lengths_mm = ideal.bar_length * to_length.exp()
    screws = as_complex(joints((ideal.alpha + to_alpha)[:, None], psi + to_psi, lengths_mm))
    sds = as_tensor([LOG_LENGTH_SD, ALPHA_SD, PSI_SD]).repeat_interleave(torch.tensor(counts))
    return Linearised(seen, screws[0], (screws[1:] - screws[0]) / _NUDGE, 0 * sds, sds)


def _may_be_loaded(each_psi: Tensor, seen: Tensor, stickers: Estimate) -> bool:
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


def _is_loaded(found: Found, stickers: Estimate) -> bool:
    """Return whether loads make the frames far more probable, and are themselves well settled."""
    estimate = found.estimate
    index = found.values.like(found.directions).material[:, :2].any(-1)
    sizes = found.values.material[:2]
    clarity = sizes @ torch.linalg.solve(estimate.covariance[index][:, index], sizes)
    gain = estimate.log_evidence - stickers.log_evidence
    return gain > _CLEAR_EVIDENCE and float(clarity) > _CLEAR_MATERIAL**2


def _doubted(found: Found, errors_mm: list[Tensor]) -> Found:
    """Add the covariance of what equally likely errors in the key frames would do to the fit."""
    if not errors_mm:
        return found
    changes = found.problem.responses(found.estimate.scatter, torch.stack(errors_mm))
    covariance = found.estimate.covariance + changes.T @ changes / len(changes)
    return replace(found, estimate=replace(found.estimate, covariance=covariance))


def _loaded(
    plain: AsBuilt, found: Found, seen: Tensor, psi: Tensor, route: Route, mount: Mount
) -> AsBuilt:
    legs = loaded_course(found.values, route, mount, len(psi))
    placed = place_frames(legs, seen, psi, found.estimate.offsets_mm)
    if route.fitted < len(route.psi):
        # The later turns back were only guessed, and the frames have now placed them.
        path = found.values.path.clone()
        (later,) = np.nonzero((route.frame >= 0) & (np.arange(len(route.psi)) >= route.fitted))
        better = placed.psi[route.frame[later]]
        path[LEAD_IN + later] = torch.where(better.isnan(), path[LEAD_IN + later], better)
        found = replace(found, values=replace(found.values, path=path))
        legs = loaded_course(found.values, route, mount, len(psi))
        placed = place_frames(legs, seen, psi, found.estimate.offsets_mm)
    loads = Loads(found, route, mount, legs, placed)
    return _result(plain, found.values.alpha, found.values.length_mm, found.estimate, placed, loads)


def _with_stickers(plain: AsBuilt, estimate: Estimate, points: Tensor) -> AsBuilt:
    """The stickers change the ideal chain so little that one linear step finds it."""
    to_length, to_alpha, _ = estimate.step.tensor_split([1, 1 + len(plain.alpha)])
    alpha, length_mm = (
        (plain.alpha + to_alpha).clamp(0.01, 0.99),
        plain.bar_length * math.exp(to_length),
    )
    psi = plain.psi[plain.frames]
    legs = ideal_course(alpha, length_mm, psi)
    placed = place_frames(legs, as_complex(points[plain.frames]), psi, estimate.offsets_mm)
    return _result(plain, alpha, length_mm, estimate, placed, None)


def _result(
    plain: AsBuilt,
    alpha: Tensor,
    length_mm: float,
    estimate: Estimate,
    placed: Placed,
    loads: Loads | None,
) -> AsBuilt:
    """Both fits have the length and then α as their first unknowns."""

    def for_all_frames(part: Tensor) -> Tensor:
        whole = part.new_full((len(plain.psi), *part.shape[1:]), math.nan)
        return whole.index_copy(0, plain.frames, part)

    of_alpha = slice(1, 1 + len(alpha))
    return AsBuilt(
        alpha=alpha,
        alpha_covariance=estimate.covariance[of_alpha, of_alpha],
        bar_length=length_mm,
        psi=for_all_frames(placed.psi),
        points=for_all_frames(torch.view_as_real(placed.screws_mm)),
        sticker_sd_mm=estimate.scatter.sticker_mm,
        misses_mm=for_all_frames(placed.misses_mm),
        loads=loads,
        frames=plain.frames,
    )
