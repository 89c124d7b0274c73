"""Parts of the loaded model under their earlier names."""

from collections.abc import Iterator

from torch import Tensor

from model.loaded.equations import MoveEquations
from model.loaded.unit_vector import SmoothedUnitVector
from model.loaded.walk import ChainState, DrivenChains


class Bearing(SmoothedUnitVector):
    """The directions of complex vectors, and their slopes."""

    slopes = SmoothedUnitVector.jacobian


class Equations(MoveEquations):
    """The equations of a batch of chains in one move."""

    slopes = MoveEquations.tangents


class Walk(DrivenChains):
    """Chains that start at rest, and remember where they have been. Tangents are "slopes" here."""

    @property
    def slopes(self) -> ChainState:
        return self.tangents

    def displace(self, offsets: Tensor, slopes: Tensor | None = None) -> None:
        super().displace(offsets, slopes)

    def turn_to(self, psi: Tensor, psi_slopes: Tensor | None = None) -> None:
        super().turn_to(psi, psi_slopes)

    def moves_to(self, psi: Tensor, psi_slopes: Tensor | None = None) -> Iterator[ChainState]:
        return super().moves_to(psi, psi_slopes)
