"""A fitted loaded chain, deployed on until its faces have turned a full circle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor

from model.chain.joint_ids import a_ends, b_ends
from model.chain.kinematics import Values, as_tensor
from model.chain.measuring import total_turn
from model.fit._loaded import LoadedSolution
from model.fit._parameters import DrivenChain, strain_modes
from model.loaded import unit
from model.released_names import WithReleasedNames

ONWARD_STEP = math.radians(3)
_PAST_CLOSURE = math.radians(2)  # the ends of a ring that was built with errors may touch only here
_LOWEST_PSI = math.radians(5)

# For Ψ*. These were chosen on seeds 0 to 39 of `benchmarks/rough_rings.py`.
_FIRST_STRAIN_WIDENING = 4.0  # the history is known worse than its prior in the fit says
_DRIFT_TERMS = 4  # cosines over the run: a bar's bow may change about every 20° of a search
_UNDERSTATED_BY = 1.25  # the RMS of those rings' errors, in the standard errors of the posterior


@dataclass(frozen=True)
class LoadedClosing(WithReleasedNames):
    """A loaded chain that goes on being deployed until its faces have turned a full circle."""

    psi_star: float
    gradient: Tensor
    """(P,): of Ψ*, by the fitted parameters."""
    screws_mm: CubicSpline
    """(J,), complex, against Ψ, to a little past Ψ*."""

    def points_mm(self, psi: Values) -> Tensor:
        """Return the joints (..., J, 2) at angles (...)."""
        return torch.view_as_real(torch.as_tensor(self.screws_mm(np.asarray(psi))))


@torch.inference_mode()
def deploy_to_closure(states: list[DrivenChain]) -> LoadedClosing | None:
    """Go on from the lowest of a fit's states; None if the chain locks before it closes."""
    states = [state for state in _deployed(states) if not math.isnan(state.psi)][::-1]
    if len(states) < 2:
        return None
    psi, screws_mm = [one.psi for one in states], torch.stack([one.screws_mm for one in states])
    turn = CubicSpline(psi, total_turn(torch.view_as_real(screws_mm)), extrapolate=False)
    roots = turn.solve(math.copysign(math.tau, turn(psi[0])))
    if not len(roots):
        return None
    psi_star = float(roots.max())
    # Each state's own Ψ is among the parameters, so its derivatives are first taken at a fixed Ψ.
    gradients = [
        one.psi_gradient - _turn_changes(one.screws_mm, one.jacobian_mm) / float(turn(one.psi, 1))
        for one in states
    ]
    gradient = as_tensor(CubicSpline(psi, torch.stack(gradients))(psi_star))
    return LoadedClosing(psi_star, gradient, CubicSpline(psi, screws_mm.numpy()))


@torch.inference_mode()
def refine_psi_star(
    solution: LoadedSolution, shown: list[int], closing: LoadedClosing
) -> tuple[float, float]:
    """Return Ψ* as driven and its variance, from the states that key frames show.

    Ψ* takes the whole of any error in the crank's angle, which the fit infers from how the lag
    grows along the chain. So the linearised fit is solved once more, allowing for what would bias
    that: marker errors that are fixed in the picture, such as those of a cap's height; arms of
    unequal length; and bars that bow otherwise than the model says, as friction that varies over
    the table makes them. The frames decide how large each is.
    """
    values, problem = solution.values, solution.problem
    states = [solution.states[index] for index in shown]
    closed, rate = (torch.from_numpy(closing.screws_mm(closing.psi_star, n)) for n in (0, 1))
    # The closed pose goes last, as one more frame that is at the end of the deployment.
    modes = torch.stack([strain_modes(z) for z in (*(s.screws_mm for s in states), closed)], 1)
    modes = modes.unflatten(0, (len(values.alpha), -1)) / values.length_mm
    by_arms = modes[:, unit.LENGTHS] / unit.arm_lengths(values.alpha)[..., None, None]
    psi = as_tensor([state.psi for state in states])
    travel = psi.diff(prepend=psi[:1]).abs().cumsum(0)
    phase = math.pi * (torch.cat([travel, travel[psi.argmin(), None]]) / travel[-1]).nan_to_num()
    drifts = (torch.arange(_DRIFT_TERMS)[:, None] * phase).cos()[..., None]
    by_bows = modes[:, unit.KINKS, None] * drifts  # a kink is taken as a length over the bar's
    groups = [by_arms.flatten(0, 1), by_bows.flatten(0, 2)]

    by_picture = problem.by_picture_offsets()
    of_first_strains = values.like(solution.directions).first_strains.any(-1)
    problem = problem.with_nuisance(
        [*(group[:, :-1] for group in groups), by_picture],
        torch.where(of_first_strains, _FIRST_STRAIN_WIDENING, 1.0),
    )
    posterior = problem.solve(solution.estimate.scatter)
    posterior = problem.with_error_samples(posterior, solution.calibration_errors_mm)
    by_strains = -_turn_changes(closed, torch.cat(groups)[:, -1]) / _turn_changes(closed, rate)
    gradient = torch.cat([closing.gradient, by_strains, by_strains.new_zeros(len(by_picture))])
    variance = _UNDERSTATED_BY**2 * float(gradient @ posterior.covariance @ gradient)
    return closing.psi_star + float(gradient @ posterior.step), variance


def _deployed(states: list[DrivenChain]) -> Iterator[DrivenChain]:
    """Yield the chain on its way down to its lowest angle, and on to a little past closure."""
    lowest = first = int(np.argmin([state.psi for state in states]))
    while first and states[first - 1].psi > states[first].psi:
        first -= 1
    yield from states[first : lowest + 1]
    chain, stop = states[lowest], _LOWEST_PSI
    while chain.psi > stop:
        if abs(total_turn(torch.view_as_real(chain.screws_mm))) >= math.tau:
            stop = max(stop, chain.psi - _PAST_CLOSURE)
        chain = chain.snapshot()
        chain.go_by(-ONWARD_STEP)
        yield chain


def _turn_changes(screws: Tensor, moves: Tensor) -> Tensor:
    """Return what small moves (..., J) of the screws (J,) add to the faces' total turn."""
    headings = ((b_ends(moves) - a_ends(moves)) / (b_ends(screws) - a_ends(screws))).imag
    return headings[..., -1] - headings[..., 0]
