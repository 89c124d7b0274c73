"""The parameters of a loaded chain and its path, and the chain that given values of them make."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from model.chain.kinematics import Mount
from model.loaded import unit
from model.loaded.chains import JOINT_WIDTH_MM, Chains, TensorRecord
from model.loaded.walk import STEP, ChainState, DrivenChains
from model.released_names import WithReleasedNames

LEAD_IN_STEP = math.radians(10)
"""The lead-in is only a guess, which the first frame's strains put right."""
LEAD_IN = 2
"""A path begins with two angles that no frame shows: where the chain lay at rest, and a turn."""

_HELD_ARMS = 2  # the first unit's first two cannot stretch, and their modes are empty
_DIFFERENCE = 1e-6


@dataclass(frozen=True)
class Parameters(TensorRecord):
    """Each field is a vector. With one more axis in front, they are P directions of change."""

    log_length: Tensor
    """(1,): of a bar, in mm."""
    alpha: Tensor
    """(N,)."""
    material: Tensor
    """(3,): the play, the compliance and the pins' friction, as in `Chains`."""
    path: Tensor
    """The lead-in, and then the angles of the path."""
    holes: Tensor
    """(6N,): by what share each hole's play is off the chain's."""
    screws: Tensor
    """(3N,): the same for the friction on each screw."""
    first_strains: Tensor
    """(6N,): how the first frame's strains differ from those that the lead-in leaves."""

    @property
    def length_mm(self) -> float:
        """The bar length."""
        return float(self.log_length.exp())

    def vector(self) -> Tensor:
        """Return all the fields end to end."""
        return torch.cat(self.tensors(), -1)

    def like(self, vector: Tensor) -> "Parameters":
        """Return the parameters that a vector (..., P) holds, laid out as these are."""
        return Parameters(*vector.split([part.shape[-1] for part in self.tensors()], -1))

    def chains(self) -> Chains:
        """Return the chain, as a batch of one."""
        play, compliance, pin_friction = self.material[..., None, :].unbind(-1)
        return Chains(
            alpha=self.alpha[..., None, :],
            play=(play * (1 + self.holes)).unflatten(-1, (1, -1, unit.HOLES)),
            drag=(1 + self.screws).unflatten(-1, (1, -1, 3)),
            compliance=compliance,
            pin_friction=pin_friction,
            joint_width=JOINT_WIDTH_MM / self.log_length.exp(),
        )


class DrivenChain(WithReleasedNames):
    """The chain of some parameters on their path, with derivatives in `directions` (P, all).

    It starts at the first frame.
    """

    def __init__(self, values: Parameters, mount: Mount, directions: Tensor | None = None) -> None:
        self._values = values
        self._by = None if directions is None else values.like(directions)
        by = None
        if directions is not None:
            ahead, behind = (
                values.like(values.vector() + step * directions).chains().tensors()
                for step in (_DIFFERENCE, -_DIFFERENCE)
            )
            chains = Chains(
                *((a - b) / (2 * _DIFFERENCE) for a, b in zip(ahead, behind, strict=True))
            )
            by = chains, values.like(directions).path[:, :1]
        self._walk = DrivenChains(values.chains(), values.path[:1], mount, by, LEAD_IN_STEP)
        for index in range(1, LEAD_IN + 1):
            self.go_to(index)
        self._walk.step = STEP
        modes = strain_modes(self._walk.track.screws[0])
        derivatives = self._by.first_strains[:, None].to(modes.dtype) @ modes if self._by else None
        self._walk.displace(values.first_strains[None].to(modes.dtype) @ modes, derivatives)

    def snapshot(self) -> "DrivenChain":
        """Return a copy that goes on from here by itself."""
        other = copy.copy(self)
        other._walk = copy.copy(self._walk)
        return other

    def moves_to(self, index: int) -> Iterator[ChainState]:
        """Drive to an angle of the path, and yield the chain after each small move."""
        derivatives = self._by.path[:, index, None] if self._by else None
        return self._walk.moves_to(self._values.path[index, None], derivatives)

    def go_to(self, index: int) -> None:
        """Drive to an angle of the path."""
        list(self.moves_to(index))

    def go_by(self, turn: float) -> None:
        """Drive on, past the path."""
        derivatives = self._walk.tangents.psi if self._by else None
        self._walk.turn_to(self._walk.track.psi + turn, derivatives)

    @property
    def psi(self) -> float:
        """Where the chain is; NaN if it could not get there."""
        return float(self._walk.track.psi)

    @property
    def psi_gradient(self) -> Tensor:
        """(P,): the derivatives of Ψ."""
        return self._walk.tangents.psi[:, 0]

    @property
    def screws_mm(self) -> Tensor:
        """(J,), complex, in the base frame."""
        return self._walk.track.screws[0] * self._values.length_mm

    @property
    def jacobian_mm(self) -> Tensor:
        """(P, J): those of the screws."""
        assert self._by is not None
        by_shape = self._walk.tangents.screws[:, 0] * self._values.length_mm
        return by_shape + self._by.log_length * self.screws_mm


def strain_modes(screws: Tensor) -> Tensor:
    """Return how the screws move (6N, J) if one length or kink changes and the base is held."""
    # The strains are linear in a small move of the screws, so moving each in turn gives the matrix.
    rates = unit.strain_rates(unit.arms(screws).reciprocal())[:, : unit.OPENING]
    moves = unit.numbers(torch.eye(2 * len(screws), dtype=torch.float64))[2 * unit.BASE.stop :]
    strains = torch.einsum("nsc,mnc->mns", rates, unit.vectors(unit.of_units(moves))).flatten(1)
    modes = torch.linalg.inv_ex(strains[:, _HELD_ARMS:]).inverse.to(moves.dtype) @ moves
    return torch.nn.functional.pad(modes, (0, 0, _HELD_ARMS, 0))
