"""A model of a chain set against its markers, and linearised: a Gaussian least-squares problem.

A marker is not quite on its screw. The camera pulls all the A markers one way along their bars,
and all the B markers another (`model/fit/ideal.py`), and each sticker is off centre by an offset of
its own, which turns with one of the joint's two bars. Both are linear, so they are solved for
along with every step of the model's own unknowns. The camera's noise and the stickers' scatter
are those that make the frames most probable (MacKay, 1992).
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from model.chain.joint_ids import LAST_UNIT, unit_count
from model.chain.kinematics import as_complex, bar_joints
from model.chain.measuring import rigid_motion

_PULL_SD_MM = 0.15
_STICKER_SD_MM = 0.003, 0.1, 0.5  # the least, the first guess, and the most that is believed
_LEAST_NOISE_MM = 1e-3
_ROUNDS = 8
_USUAL_MISS = 1.4  # times that of the better frames


@dataclass(frozen=True)
class Scatter:
    """Standard deviations of each coordinate of a marker."""

    noise_mm: float
    """Anew in each frame: the camera's, and all that the model misses."""
    sticker_mm: float


@dataclass(frozen=True)
class Estimate:
    """The most probable change of the model's P unknowns."""

    step: Tensor
    covariance: Tensor
    """(P, P)."""
    offsets_mm: Tensor
    """(J, 2), complex: each marker's offset, in the frame of each of its two bars."""
    scatter: Scatter
    cost: float
    """χ² after the step, with what the unknowns' priors add."""
    log_evidence: float
    """How probable the frames are under this model, whatever its unknowns."""


def bar_directions(screws: Tensor) -> Tensor:
    """Return the directions (..., J, 2), from A to B, of the two bars on each screw (..., J)."""
    count = screws.shape[-1]
    bars = bar_joints(unit_count(count))
    a_end, _, b_end = bars.unbind(-1)
    along = (screws[..., b_end] - screws[..., a_end]).sgn()
    # A joint of the first or the last face has one bar, and takes its unit's other as its second.
    unit_of = torch.zeros(count, 2, dtype=torch.long)
    unit_of[LAST_UNIT] = len(bars) - 1
    for bar in range(2):
        unit_of[bars[:, bar], bar] = torch.arange(len(bars))[:, None]
    return along[..., unit_of, torch.arange(2)]


def marker_positions(screws: Tensor, offsets_mm: Tensor) -> Tensor:
    """Return where the markers of screws (..., J) appear."""
    return screws + (bar_directions(screws) * offsets_mm).sum(-1)


def laid_on(points: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
    """Return the turn and the shift (..., 1) that lay complex points (..., J) on those seen."""
    return rigid_motion(torch.view_as_real(points), torch.view_as_real(seen))


def without_placement(changes: Tensor, points: Tensor, shown: Tensor) -> Tensor:
    """Return changes (..., S, J) of the shown points, less what moves each frame as a whole."""
    count = shown.sum(-1, keepdim=True)
    spokes = (points - (points * shown).sum(-1, keepdim=True) / count) * shown
    turning = 1j * spokes / spokes.norm(dim=-1, keepdim=True)
    changes = torch.where(shown, changes, 0)
    changes = changes - shown * (changes.sum(-1, keepdim=True) / count)
    return changes - turning * (changes * turning.conj()).real.sum(-1, keepdim=True)


class Linearised:
    """Screws (S, J) in mm, with slopes (P, S, J) by P unknowns, against the markers `seen` (S, J).

    Each unknown's prior has the standard deviation `prior_sd`, and its mean is `to_prior` away.
    """

    def __init__(
        self,
        seen: Tensor,
        screws: Tensor,
        slopes: Tensor,
        to_prior: Tensor,
        prior_sd: Tensor,
        weights: Tensor | None = None,
    ) -> None:
        self._screws, self._shown = screws, ~seen.isnan()
        self._turn, shift = laid_on(screws, seen)
        self._to_prior, self._prior_sd = to_prior, prior_sd
        self._shapes = _offset_shapes(screws.shape[-1])
        by_offsets = torch.einsum("sjb,mjb->msj", bar_directions(screws), self._shapes)
        self._columns = self._flat(torch.cat([slopes, by_offsets]))
        self._misses = self._flat((seen - shift) / self._turn - screws)
        self.weigh(torch.ones(len(seen), dtype=torch.float64) if weights is None else weights)
        self._freedom = 2 * int(self._shown.sum()) - 3 * len(seen)
        self._count = len(slopes)

    def weigh(self, weights: Tensor) -> None:
        """Take each frame's noise to be the common noise over its weight (S,)."""
        self.weights = weights
        self._row_weights = weights.repeat_interleave(len(self._misses) // len(weights))
        columns, misses = self._columns * self._row_weights, self._misses * self._row_weights
        self._gram, self._pull = columns @ columns.T, columns @ misses
        self._squares = float(misses @ misses)

    def robust_weights(self, offsets_mm: Tensor) -> Tensor:
        """Return weights (S,) that discount the frames which the model fits badly as it stands."""
        offsets = self._flat(marker_positions(self._screws, offsets_mm) - self._screws)
        squares = (self._misses - offsets).view(len(self._screws), -1).square().sum(1)
        misses_mm = (squares / self._shown.sum(1)).sqrt().clamp(min=_LEAST_NOISE_MM)
        return (_USUAL_MISS * misses_mm.quantile(0.25) / misses_mm).clamp(max=1)

    def _flat(self, changes: Tensor) -> Tensor:
        return torch.view_as_real(without_placement(changes, self._screws, self._shown)).flatten(-3)

    def _sds(self, scatter: Scatter) -> Tensor:
        # Half of a sticker's variance goes to each of the bars with which it may turn.
        of_markers = self._pull.new_full((len(self._shapes),), scatter.sticker_mm / math.sqrt(2))
        of_markers[:2] = _PULL_SD_MM
        return torch.cat([self._prior_sd, of_markers])

    def _scaled(self, scatter: Scatter) -> tuple[Tensor, Tensor, Tensor, float]:
        """Return the priors' sds, and χ²(x) = xᵀ A x − 2 bᵀ x + c for a step x in units of them."""
        sds, weight = self._sds(scatter), scatter.noise_mm**-2
        normal = weight * sds[:, None] * self._gram * sds
        normal.diagonal().add_(1)
        pull, prior = weight * sds * self._pull, self._to_prior / self._prior_sd
        pull[: self._count] += prior
        return sds, normal, pull, weight * self._squares + float(prior @ prior)

    def cost(self, scatter: Scatter) -> float:
        """Return χ² with the model as it stands, and the markers' offsets at their best."""
        _, normal, pull, squares = self._scaled(scatter)
        markers = slice(self._count, None)
        offsets = torch.linalg.solve(normal[markers, markers], pull[markers])
        return squares - float(pull[markers] @ offsets)

    def solve(self, start: Scatter | None = None, rounds: int = _ROUNDS) -> Estimate:
        """Return the best step, with the scatter that it leaves."""
        least_mm, guess_mm, most_mm = _STICKER_SD_MM
        scatter = start or Scatter(guess_mm, guess_mm)
        stickers = slice(self._count + 2, None)
        for _ in range(rounds):
            estimate, step, settled = self._solved(scatter)
            change = step * self._sds(scatter)
            left = self._squares - float(change @ (2 * self._pull - self._gram @ change))
            noise_mm = math.sqrt(max(left, 0) / max(self._freedom - float(settled.sum()), 1))
            growth = math.sqrt(step[stickers].square().sum() / (settled[stickers].sum() + 1e-9))
            before, scatter = (
                scatter,
                Scatter(
                    max(noise_mm, _LEAST_NOISE_MM),
                    min(max(scatter.sticker_mm * growth, least_mm), most_mm),
                ),
            )
            if abs(scatter.noise_mm / before.noise_mm - 1) < 0.05 and abs(growth - 1) < 0.1:
                break
        return estimate

    def _solved(self, scatter: Scatter) -> tuple[Estimate, Tensor, Tensor]:
        """Return the estimate, its scaled step, and how far (0 to 1) the frames fix each part."""
        sds, normal, pull, squares = self._scaled(scatter)
        factor = torch.linalg.cholesky(normal)
        inverse = torch.cholesky_inverse(factor)
        step, own = inverse @ pull, slice(self._count)
        cost = squares - float(pull @ step)
        volume = self._freedom * math.log(scatter.noise_mm) + float(factor.diagonal().log().sum())
        volume -= float((2 * self._shown.sum(1) - 3).double() @ self.weights.log())
        offsets = (step * sds)[self._count :].to(self._shapes.dtype)
        estimate = Estimate(
            step=(step * sds)[own],
            covariance=sds[own, None] * inverse[own, own] * sds[own],
            offsets_mm=torch.einsum("m,mjb->jb", offsets, self._shapes),
            scatter=scatter,
            cost=cost,
            log_evidence=-cost / 2 - volume,
        )
        return estimate, step, 1 - inverse.diagonal()

    def responses(self, scatter: Scatter, errors_mm: Tensor) -> Tensor:
        """Return how the unknowns (K, P) would change if the markers erred by (K, S, J, 2)."""
        sds, normal, *_ = self._scaled(scatter)
        errors = self._flat(as_complex(errors_mm) / self._turn) * self._row_weights**2
        pulls = self._columns @ errors.T
        steps = torch.linalg.solve(normal, sds[:, None] * pulls) / scatter.noise_mm**2
        return (steps.T * sds)[:, : self._count]


def _offset_shapes(count: int) -> Tensor:
    """Return the offsets (M, J, 2) that the two pulls make, and then each sticker's four parts."""
    a_end, _, b_end = bar_joints(unit_count(count)).unbind(-1)
    pulls = torch.zeros(2, count, 2, dtype=torch.complex128)
    for bar in range(2):
        pulls[0, a_end[:, bar], bar], pulls[1, b_end[:, bar], bar] = 1, -1
    each = torch.eye(2 * count, dtype=torch.complex128).unflatten(1, (count, 2))
    return torch.cat([pulls, each, 1j * each])
