"""The loaded chain that best explains the key frames, by iteratively reweighted Gauss–Newton.

While screws stick, a chain's pose is far from linear in anything. So the search begins with the
frames in which the whole chain slides, which give α and the material whatever came before. It
then picks the history that best explains the first frame, and ends with all the frames. A frame
that is far off counts for little until the search has brought it near.

The weights and the noise are estimated anew at each step, so there is no fixed sum of squares to
hand to `model/solver.py`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from model.chain.kinematics import Mount, as_complex, as_tensor, lock_angle
from model.chain.measuring import psi_of_units
from model.fit._drive_path import DrivePath
from model.fit._ideal import ALPHA_RANGE
from model.fit._linear import LinearProblem, Posterior
from model.fit._markers import marker_positions
from model.fit._parameters import LEAD_IN, LEAD_IN_STEP, DrivenChain, Parameters
from model.loaded import unit
from model.loaded.walk import walked
from model.released_names import WithReleasedNames

ALPHA_SD, LOG_LENGTH_SD, PSI_SD = 0.05, 0.1, math.radians(2)
"""Priors so wide that they only hold what no frame shows."""

_SCATTER = 0.2  # of the play from hole to hole, and of friction from screw to screw: an estimate
_PIN_FRICTION, _PIN_FRICTION_SD = 1.0, 3.0  # in a screw's friction times the bar length
_RUN_UP_SD = math.radians(5)  # no frame shows where a run-up turned back
_FIRST_STRAIN_SD = 2.0  # in plays: each strain has two or three gaps, on arms of half a bar

# The first guess of the material. The tip of a curled chain of N units, when open, lags by about
# 13 N times the play plus 0.4 N³ times the compliance; a straight one, several times less. Each is
# taken to cause a share of the lag that is seen, and has a prior so many times as wide as that.
_LAG_PER_PLAY, _PLAY_SHARE, _PLAY_PRIOR = 13.0, 0.6, 3.0
_LAG_PER_COMPLIANCE, _COMPLIANCE_SHARE, _COMPLIANCE_PRIOR = 0.4, 0.3, 10.0
_LAG_QUANTILE = 0.7  # over the frames: above the median, since those near a turn back lag less
_LEAST_LAG = math.radians(0.5)
_MEMORY = 2.0  # in lags: after a turn back, the tip stands still for this long
_MOST_FOLDED = math.radians(150)
_HIGHEST_PSI = math.radians(175)
_LOCK_MARGIN = math.radians(3)

# Where the chain may have lain at rest and then turned back, in lags from the first frame. Within
# each of the three kinds, a history between two neighbours gives a pose between theirs.
_FROM_REST = as_tensor([[size, size / 2] for size in (-1.5, -0.7, -0.2, 0.2, 0.7, 1.5)])
_UP_THEN_DOWN = as_tensor([[size - 2.2, size] for size in (0.0, 0.25, 0.5, 0.8, 1.2, 1.9)])
_LEAD_INS = torch.stack([_FROM_REST, _UP_THEN_DOWN, -_UP_THEN_DOWN])

_BLENDS = 11  # histories that are tried between two neighbours
_FIRST_PSI_ERROR = math.radians(0.6)  # the most by which stickers put the crank's angle off

# The line search. These are empirical: each evaluation drives the chain along its whole path.
_EVALUATIONS = 7
_BACKTRACKING = 0.45  # after a step that fails, it and all later ones are shortened to this share
_ROUGH_GAIN, _FINE_GAIN = 1.0, 0.05  # a stage ends when a step would lower χ² by a smaller share
_HOPELESS_GAIN = 0.15  # a step that promised less than this, and failed, is not tried again
# A step takes at most this share off the material, and a hole or a screw keeps this share of it.
_MOST_SHRINKING, _LEAST_SHARE = 0.8, 0.1


@dataclass(frozen=True)
class LoadedSolution(WithReleasedNames):
    """The best values, the problem linearised about them, and its solution."""

    values: Parameters
    directions: Tensor
    """(P, all): the parameters that were fitted."""
    problem: LinearProblem
    estimate: Posterior
    states: list[DrivenChain]
    """The chain, with its derivatives, at each fitted angle of the path."""
    calibration_errors_mm: tuple[Tensor, ...] = ()
    """Samples (S, J, 2) of what the calibration's error does to the key frames."""


def fit_loaded(
    points: Tensor, alpha: Tensor, length_mm: float, drive_path: DrivePath, mount: Mount
) -> LoadedSolution | None:
    """Fit frames (S, J, 2) from a first guess of α and the length; None if no chain can follow."""
    lag = _open_lag(psi_of_units(points[drive_path.key_frames], alpha))
    guess = _first_guess(alpha, length_mm, lag, drive_path)
    shown = (drive_path.frame >= 0) & (np.arange(len(drive_path.psi)) < drive_path.fitted)
    sliding = shown & (drive_path.since_turn >= _MEMORY * _lag_at(drive_path.psi, lag))
    if sliding.sum() < 2:
        sliding = shown & (drive_path.since_turn >= np.sort(drive_path.since_turn[shown])[-2:][0])
    seen = as_complex(points)[drive_path.frame]
    rough = _Stage(seen, sliding, guess, mount, whole=False).minimise(guess)
    if rough is None:
        return None
    start = _likeliest_start(rough, points[0], lag, mount)
    path = torch.cat([start, rough.values.path[len(start) :]])
    stage = _Stage(seen, shown, replace(guess, path=path), mount, whole=True)
    return stage.minimise(replace(rough.values, path=path), rough.estimate)


def _open_lag(seen_psi: Tensor) -> float:
    """Return how far the tip would lag the base at Ψ = 0, from each unit's Ψ (S, N) as seen."""
    mean = seen_psi.nanmean(-1)
    # A lag that grows evenly to L has a standard deviation of L / √12.
    lags = (12 * (seen_psi - mean[:, None]).square().nanmean(-1)).sqrt()
    return max(float((lags * (mean / 2).cos()).nanquantile(_LAG_QUANTILE)), _LEAST_LAG)


def _lag_at(psi: ArrayLike, open_lag: float) -> NDArray[np.float64]:
    """The more a chain is folded, the more angle the same gaps take up."""
    return np.asarray(open_lag / np.cos(np.minimum(psi, _MOST_FOLDED) / 2))


def _first_guess(alpha: Tensor, length_mm: float, lag: float, drive_path: DrivePath) -> Parameters:
    units = len(alpha)
    play = _PLAY_SHARE * lag / (_LAG_PER_PLAY * units)
    compliance = _COMPLIANCE_SHARE * lag / (_LAG_PER_COMPLIANCE * units**3)
    first = max(drive_path.psi[0], float(lock_angle(alpha)) + _LOCK_MARGIN)
    return Parameters(
        log_length=as_tensor([math.log(length_mm)]),
        alpha=alpha,
        material=as_tensor([play, compliance, _PIN_FRICTION]),
        path=as_tensor([first, first, *drive_path.psi]),
        holes=alpha.new_zeros(unit.HOLES * units),
        screws=alpha.new_zeros(3 * units),
        first_strains=alpha.new_zeros(unit.OPENING * units),
    )


def _likeliest_start(
    solution: LoadedSolution, first_frame: Tensor, lag: float, mount: Mount
) -> Tensor:
    """Return the lead-in and the first frame's Ψ that best give each unit's lag in that frame."""
    values = solution.values
    first, lowest = float(values.path[LEAD_IN]), float(lock_angle(values.alpha)) + _LOCK_MARGIN
    lead_ins = (first + float(_lag_at(first, lag)) * _LEAD_INS).clamp(lowest, _HIGHEST_PSI)
    paths = torch.nn.functional.pad(lead_ins, (0, 1), value=first)
    flat = paths.flatten(0, 1)
    chains = values.chains().take(torch.zeros(len(flat), dtype=torch.long))
    screws = walked(chains, flat, mount, LEAD_IN_STEP)[0].screws[:, -1] * values.length_mm
    markers = torch.view_as_real(marker_positions(screws, solution.estimate.offsets_mm))
    residuals = psi_of_units(markers, values.alpha) - psi_of_units(first_frame, values.alpha)

    def between(ends: Tensor) -> Tensor:
        shares = torch.linspace(0, 1, _BLENDS, dtype=torch.float64)[:, None, None, None]
        return ends[:, :-1].lerp(ends[:, 1:], shares).flatten(0, 2)

    residuals = between(residuals.unflatten(0, paths.shape[:2]))
    offsets = residuals.nanmean(-1, keepdim=True).clamp(-_FIRST_PSI_ERROR, _FIRST_PSI_ERROR)
    best = (residuals - offsets).square().nanmean(-1).nan_to_num(math.inf).argmin()
    return (between(paths) - offsets.nan_to_num())[best].clamp(max=math.pi)


class _Stage:
    """A fit to the frames `seen` (A, J) at the `used` angles of the path.

    Only the `whole` fit frees the holes, the screws and the first frame's strains: they are most
    of the unknowns, and cost most.
    """

    def __init__(
        self, seen: Tensor, used: NDArray[np.bool_], guess: Parameters, mount: Mount, whole: bool
    ) -> None:
        self._seen, self._guess, self._mount = seen[used], guess, mount
        self._used = (LEAD_IN + np.flatnonzero(used)).tolist()
        self._least_gain = _FINE_GAIN if whole else _ROUGH_GAIN
        free = guess.map(lambda part: torch.full_like(part, whole, dtype=torch.bool))
        for part in (free.log_length, free.alpha, free.material):
            part.fill_(True)
        free.path[:LEAD_IN] = False
        free.path[self._used] = True
        free.path[self._used[-1] + 1 :] = False
        self._directions = torch.eye(len(free.vector()), dtype=torch.float64)[free.vector()]
        self._path_sd = torch.full_like(guess.path, _RUN_UP_SD)
        self._path_sd[self._used] = PSI_SD

    def minimise(
        self, values: Parameters, estimate: Posterior | None = None
    ) -> LoadedSolution | None:
        """Return the best chain near `values`, or None if that one cannot follow the path."""
        prior_sd = self._directions @ self._prior_sd(values)
        best: LoadedSolution | None = None
        cost, step, share = math.inf, torch.zeros_like(prior_sd), 1.0
        for _ in range(_EVALUATIONS):
            trial = values.like(values.vector() + share * step @ self._directions)
            states = self._driven(trial)
            problem = self._linearised(trial, states, prior_sd, best) if states else None
            if problem is None or (best and problem.cost(best.estimate.scatter) >= cost):
                if best is None:
                    return None
                if cost - best.estimate.cost < _HOPELESS_GAIN * cost:
                    break
                share *= _BACKTRACKING
                continue
            if estimate:
                weights = problem.robust_weights(estimate.offsets_mm)
                # Once it is near, a frame must count enough to be brought the rest of the way.
                problem.weigh(weights.sqrt() if best else weights)
            values, estimate = trial, problem.solve(estimate.scatter if estimate else None)
            best = LoadedSolution(values, self._directions, problem, estimate, states)
            cost = problem.cost(estimate.scatter)
            if cost - estimate.cost < self._least_gain * estimate.cost:
                break
            step = _bounded_step(estimate, *self._step_bounds(values))
        return best

    def _prior_sd(self, values: Parameters) -> Tensor:
        play, compliance, _ = self._guess.material.tolist()
        first_strain = _FIRST_STRAIN_SD * max(float(values.material[0]), play / 2)
        return Parameters(
            log_length=as_tensor([LOG_LENGTH_SD]),
            alpha=torch.full_like(values.alpha, ALPHA_SD),
            material=as_tensor(
                [_PLAY_PRIOR * play, _COMPLIANCE_PRIOR * compliance, _PIN_FRICTION_SD]
            ),
            path=self._path_sd,
            holes=torch.full_like(values.holes, _SCATTER),
            screws=torch.full_like(values.screws, _SCATTER),
            first_strains=torch.full_like(values.first_strains, first_strain),
        ).vector()

    def _step_bounds(self, values: Parameters) -> tuple[Tensor, Tensor]:
        """Return how far down and up each free unknown may go in one step."""
        anywhere = values.map(lambda part: torch.full_like(part, 1e3))
        down = replace(
            anywhere,
            alpha=values.alpha - ALPHA_RANGE[0],
            material=_MOST_SHRINKING * values.material,
            path=self._path_sd,
            holes=values.holes + 1 - _LEAST_SHARE,
            screws=values.screws + 1 - _LEAST_SHARE,
        )
        up = replace(
            anywhere,
            alpha=ALPHA_RANGE[1] - values.alpha,
            path=self._path_sd.minimum(math.pi - values.path),
        )
        return -self._directions @ down.vector(), self._directions @ up.vector()

    def _driven(self, values: Parameters) -> list[DrivenChain]:
        """Return the chain at each angle up to the last used one; nothing if it falls short."""
        if values.path[0] <= lock_angle(values.alpha):
            return []
        chain, states = DrivenChain(values, self._mount, self._directions), []
        for index in range(LEAD_IN, self._used[-1] + 1):
            chain.go_to(index)
            states.append(chain.snapshot())
        return [] if math.isnan(chain.psi) else states

    def _linearised(
        self,
        values: Parameters,
        states: list[DrivenChain],
        prior_sd: Tensor,
        best: LoadedSolution | None,
    ) -> LinearProblem:
        used = [states[index - LEAD_IN] for index in self._used]
        screws = torch.stack([chain.screws_mm for chain in used])
        jacobian = torch.stack([chain.jacobian_mm for chain in used], 1)
        to_prior = self._directions @ (self._guess.vector() - values.vector())
        return LinearProblem(
            self._seen, screws, jacobian, to_prior, prior_sd, best.problem.weights if best else None
        )


def _bounded_step(estimate: Posterior, low: Tensor, high: Tensor) -> Tensor:
    """Return the best step within bounds, by an active set: the worst offender is held first."""
    step, covariance = estimate.step, estimate.covariance
    held = torch.zeros_like(step, dtype=torch.bool)
    while (excess := torch.where(held, 0, step - step.clamp(low, high))).any():
        worst = int((excess.square() / covariance.diagonal().clamp(min=1e-60)).argmax())
        following = covariance[worst] / covariance[worst, worst]
        step = step - following * excess[worst]
        covariance = covariance - torch.outer(following, covariance[worst])
        held[worst] = True
    return step.clamp(low, high)
