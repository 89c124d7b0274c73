"""A model of a chain set against its markers, and linearised: least squares with Gaussian priors.

A marker is not quite on its screw. The camera pulls all the A markers one way along their bars,
and all the B markers another (`_ideal.py`), and each sticker is off centre by an offset of its
own, which turns with one of the joint's two bars. Both are linear, so they are solved for along
with every step of the model's own unknowns. The camera's noise and the stickers' scatter are
those that make the frames most probable: they maximise the evidence (MacKay, 1992).
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
import torch
from torch import Tensor

from model.chain.joint_ids import unit_count
from model.chain.kinematics import as_complex, bar_joints
from model.fit._markers import bar_directions, laid_on, marker_positions, without_placement

_PULLS, _PULL_SD_MM = 2, 0.15  # the prior of a pull is about a tracker's whole error
_LEAST_SD_MM, _FIRST_SD_MM, _MOST_SD_MM = 0.003, 0.1, 0.5  # of a scatter that is estimated
_LEAST_NOISE_MM = 1e-3
_PLACEMENT = 3  # each frame's turn and shift
# The noise and the scatter are estimated anew until a round changes them by less than these shares.
_ROUNDS, _NOISE_TOLERANCE, _SCATTER_TOLERANCE = 8, 0.05, 0.1
_OUTLIER = 1.4  # empirical: a frame counts less once its RMS residual is this many lower quartiles


@dataclass(frozen=True)
class NoiseLevels:
    """Standard deviations of each coordinate of a marker."""

    noise_mm: float
    """Anew in each frame: the camera's, and all that the model leaves out."""
    sticker_mm: float
    nuisance_mm: tuple[float, ...] = ()
    """Of each group of `LinearProblem.with_nuisance`."""


@dataclass(frozen=True)
class Posterior:
    """The most probable change of the model's P unknowns."""

    step: Tensor
    covariance: Tensor
    """(P, P)."""
    offsets_mm: Tensor
    """(J, 2), complex: each marker's offset, in the frame of each of its two bars."""
    scatter: NoiseLevels
    cost: float
    """χ² after the step, with what the unknowns' priors add."""
    log_evidence: float
    """How probable the frames are under this model, whatever its unknowns."""


class LinearProblem:
    """Screws (S, J) in mm, with their Jacobian (P, S, J), against the markers `seen` (S, J).

    Each unknown's prior has the standard deviation `prior_sd`, and its mean is `to_prior` away.
    """

    def __init__(
        self,
        seen: Tensor,
        screws: Tensor,
        jacobian: Tensor,
        to_prior: Tensor,
        prior_sd: Tensor,
        weights: Tensor | None = None,
    ) -> None:
        self._screws, self._shown = screws, ~seen.isnan()
        self._turn, shift = laid_on(screws, seen)
        self._groups: list[slice] = []
        self._to_prior, self._prior_sd, self._count = to_prior, prior_sd, len(jacobian)
        self._offset_basis = _offset_basis(screws.shape[-1])
        by_offsets = torch.einsum("sjb,mjb->msj", bar_directions(screws), self._offset_basis)
        self._columns = self._flat(torch.cat([jacobian, by_offsets]))
        self._residuals = self._flat((seen - shift) / self._turn - screws)
        self._freedoms = (2 * self._shown.sum(1) - _PLACEMENT).double()
        self.weigh(torch.ones(len(seen), dtype=torch.float64) if weights is None else weights)

    def with_nuisance(self, groups: Sequence[Tensor], widening: Tensor) -> "LinearProblem":
        """Return this problem with its priors wider by factors (P,), and with more unknowns.

        Each group is the Jacobian (M, S, J) by M lengths that share a scatter, which is estimated.
        """
        other, added = copy.copy(self), self._flat(torch.cat(list(groups)))
        own, offsets = self._columns.tensor_split([self._count])
        other._columns, other._count = torch.cat([own, added, offsets]), len(own) + len(added)
        other._to_prior = torch.nn.functional.pad(self._to_prior, (0, len(added)))
        other._prior_sd = torch.cat([self._prior_sd * widening, added.new_ones(len(added))])
        other._groups = [slice(*ends) for ends in pairwise(accumulate(map(len, [own, *groups])))]
        other.weigh(self.weights)
        return other

    def by_picture_offsets(self) -> Tensor:
        """Return the Jacobian (2J, S, J) by offsets of the markers that do not turn with them."""
        each = torch.eye(self._screws.shape[-1])[:, None] / self._turn
        return torch.cat([each, 1j * each])

    def weigh(self, weights: Tensor) -> None:
        """Take each frame's noise to be the common noise over its weight (S,)."""
        self.weights = weights
        self._row_weights = weights.repeat_interleave(len(self._residuals) // len(weights))
        self._squares = float((self._residuals * self._row_weights).square().sum())
        self._projections = self._columns @ (self._residuals * self._row_weights**2)  # Jᵀr
        vars(self).pop("_gram", None)

    def robust_weights(self, offsets_mm: Tensor) -> Tensor:
        """Return weights (S,) that discount the frames which the model fits badly as it stands."""
        offsets = self._flat(marker_positions(self._screws, offsets_mm) - self._screws)
        squares = (self._residuals - offsets).view(len(self._screws), -1).square().sum(1)
        rms_mm = (squares / self._shown.sum(1)).sqrt().clamp(min=_LEAST_NOISE_MM)
        return (_OUTLIER * rms_mm.quantile(0.25) / rms_mm).clamp(max=1)

    def cost(self, scatter: NoiseLevels) -> float:
        """Return χ² with the model as it stands, and the markers' offsets at their best."""
        markers = slice(self._count, None)
        sds, (right, at_no_step) = self._sds(scatter)[markers], self._right_side(scatter)
        gram = _gram(self._columns[markers] * self._row_weights)
        normal = _normal_matrix(gram, sds / scatter.noise_mm)
        return at_no_step - float(right[markers] @ torch.linalg.solve(normal, right[markers]))

    def solve(self, start: NoiseLevels | None = None, rounds: int = _ROUNDS) -> Posterior:
        """Return the best step, with the noise and the scatter that it leaves."""
        scatter = start or NoiseLevels(_FIRST_SD_MM, _FIRST_SD_MM)
        scatter = replace(scatter, nuisance_mm=(_FIRST_SD_MM,) * len(self._groups))
        groups = [slice(self._count + _PULLS, None), *self._groups]
        for _ in range(rounds):
            posterior, step, determined = self._solved(scatter)
            change = step * self._sds(scatter)
            left = self._squares - float(change @ (2 * self._projections - self._gram @ change))
            freedom = float(self._freedoms.sum() - determined.sum())
            noise_mm = max(math.sqrt(max(left, 0) / max(freedom, 1)), _LEAST_NOISE_MM)
            before = scatter.sticker_mm, *scatter.nuisance_mm
            sds_mm = [
                sd_mm * math.sqrt(step[group].square().sum() / (determined[group].sum() + 1e-9))
                for sd_mm, group in zip(before, groups, strict=True)
            ]
            has_settled = np.allclose(sds_mm, before, _SCATTER_TOLERANCE, 0)
            if has_settled and abs(noise_mm / scatter.noise_mm - 1) < _NOISE_TOLERANCE:
                break
            sticker_mm, *nuisance_mm = np.clip(sds_mm, _LEAST_SD_MM, _MOST_SD_MM).tolist()
            scatter = NoiseLevels(noise_mm, sticker_mm, tuple(nuisance_mm))
        return posterior

    def responses(self, scatter: NoiseLevels, errors_mm: Tensor) -> Tensor:
        """Return how the unknowns (K, P) would change if the markers erred by (K, S, J, 2)."""
        scales = self._sds(scatter) / scatter.noise_mm
        errors = self._flat(as_complex(errors_mm) / self._turn) * self._row_weights**2
        right = scales[:, None] * (self._columns @ errors.T)
        steps = torch.linalg.solve(_normal_matrix(self._gram, scales), right)
        return (steps.T * scales)[:, : self._count]

    def with_error_samples(self, posterior: Posterior, errors_mm: Sequence[Tensor]) -> Posterior:
        """Add the covariance of what equally likely errors (S, J, 2) of the markers would do."""
        if not errors_mm:
            return posterior
        changes = self.responses(posterior.scatter, torch.stack(list(errors_mm)))
        added = changes.T @ changes / len(changes)
        return replace(posterior, covariance=posterior.covariance + added)

    @cached_property
    def _gram(self) -> Tensor:
        return _gram(self._columns * self._row_weights)

    def _flat(self, changes: Tensor) -> Tensor:
        return torch.view_as_real(without_placement(changes, self._screws, self._shown)).flatten(-3)

    def _sds(self, scatter: NoiseLevels) -> Tensor:
        """Return the priors' standard deviations, of the unknowns and then of the offsets."""
        # Half of a sticker's variance goes to each of the bars with which it may turn.
        of_markers = self._prior_sd.new_full((len(self._offset_basis),), scatter.sticker_mm)
        of_markers /= math.sqrt(2)
        of_markers[:_PULLS] = _PULL_SD_MM
        sds = torch.cat([self._prior_sd, of_markers])
        for group, sd_mm in zip(self._groups, scatter.nuisance_mm, strict=True):
            sds[group] = sd_mm
        return sds

    def _right_side(self, scatter: NoiseLevels) -> tuple[Tensor, float]:
        """Return b and c of χ²(x) = xᵀAx − 2bᵀx + c, for a step x in units of the priors."""
        precision, prior = scatter.noise_mm**-2, self._to_prior / self._prior_sd
        right = precision * self._sds(scatter) * self._projections
        right[: self._count] += prior
        return right, precision * self._squares + float(prior @ prior)

    def _solved(self, scatter: NoiseLevels) -> tuple[Posterior, Tensor, Tensor]:
        """Return the posterior, its scaled step, and how far (0 to 1) the frames fix each part."""
        sds, (right, at_no_step) = self._sds(scatter), self._right_side(scatter)
        factor = torch.linalg.cholesky(_normal_matrix(self._gram, sds / scatter.noise_mm))
        inverse = torch.cholesky_inverse(factor)
        step, own = inverse @ right, slice(self._count)
        cost = at_no_step - float(right @ step)
        log_noises = (scatter.noise_mm / self.weights).log()
        log_volume = float(self._freedoms @ log_noises + factor.diagonal().log().sum())
        offsets = (step * sds)[self._count :].to(self._offset_basis.dtype)
        posterior = Posterior(
            step=(step * sds)[own],
            covariance=sds[own, None] * inverse[own, own] * sds[own],
            offsets_mm=torch.einsum("m,mjb->jb", offsets, self._offset_basis),
            scatter=scatter,
            cost=cost,
            log_evidence=-cost / 2 - log_volume,
        )
        return posterior, step, 1 - inverse.diagonal()


def _gram(columns: Tensor) -> Tensor:
    """Return JᵀJ. NumPy sees that it is symmetric, and takes half as long as torch."""
    array = columns.numpy()
    return torch.from_numpy(array @ array.T)


def _normal_matrix(gram: Tensor, scales: Tensor) -> Tensor:
    """Return the A of χ², from each prior's standard deviation over that of the noise."""
    normal = scales[:, None] * gram * scales
    normal.diagonal().add_(1)
    return normal


def _offset_basis(count: int) -> Tensor:
    """Return the offsets (M, J, 2) that the two pulls make, and then each sticker's four parts."""
    a_end, _, b_end = bar_joints(unit_count(count)).unbind(-1)
    pulls = torch.zeros(_PULLS, count, 2, dtype=torch.complex128)
    for bar in range(2):
        pulls[0, a_end[:, bar], bar], pulls[1, b_end[:, bar], bar] = 1, -1
    each = torch.eye(2 * count, dtype=torch.complex128).unflatten(1, (count, 2))
    return torch.cat([pulls, each, 1j * each])
