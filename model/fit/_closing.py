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
from model.fit._parameters import DrivenChain
from model.released_names import WithReleasedNames

ONWARD_STEP = math.radians(3)
_PAST_CLOSURE = math.radians(2)  # the ends of a ring that was built with errors may touch only here
_LOWEST_PSI = math.radians(5)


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
