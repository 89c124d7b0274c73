"""The equations of a loaded chain at the end of one small move, and their derivatives.

The unknowns are the screws and each unit's loads (`unit.py`). With n(v) = v / |v|, smoothed:

- Each length and kink is what the gaps and the bending make it:
  strain = gap strains of (play · n(hole force)) + compliance · moment.
- The pin's torque is its friction, and a stiff stop where the joints meet:
  torque = pin friction · n(rate of opening) + stop.
- Each screw is in balance: Σ load · ∂strain/∂screw + drag · n(slide) = 0.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from model.chain.kinematics import as_tensor
from model.loaded import unit
from model.loaded.band import Band
from model.loaded.chains import Chains, TensorRecord
from model.loaded.unit import LENGTHS, OPENING, OWN_SCREWS, SCREWS
from model.loaded.unit_vector import SmoothedUnitVector

# A unit's ten directions: of the forces in its holes, its own screws' slides, and its opening.
DIRECTIONS = 10
_HOLES, _SLIDES, _PIN = slice(0, 6), slice(6, 9), slice(9, 10)
_RUBBING = slice(6, 10)

# Under less than this share of its friction, a screw floats in its hole. A fifth of it, or five
# times it, changes the result by next to nothing (docs/benchmarks/loads.md).
_FLOATING_FORCE = 0.15
_STOP_STIFFNESS = 2e4  # joints that meet give by a fraction of a degree
_LEAST_COMPLIANCE = 1e-12  # the held arms of a rigid first unit would leave their tension open

_IS_KINK = as_tensor([0, 0, 0, 0, 1, 1, 0])
_IS_OPENING = as_tensor([0, 0, 0, 0, 0, 0, 1])
_IS_HOLE = torch.arange(DIRECTIONS) < _HOLES.stop
# Puts the 2 × 2 matrix of each of a unit's own screws on the diagonal of the unit's 10 × 10.
_OWN = torch.eye(2 * SCREWS, dtype=torch.float64).view(SCREWS, 2, -1)[OWN_SCREWS]
_OWN_BLOCKS = torch.einsum("sri,scj->srcij", _OWN, _OWN).flatten(0, 2).flatten(1)


@dataclass(frozen=True)
class Move(TensorRecord):
    """What is given in one move. With one more axis in front, how it changes in P directions."""

    base: Tensor
    """(B, 3): where A0, B0 and P1 are held."""
    origin: Tensor
    """(B, 3N + 2): each screw slides in the direction from here to where it ends."""
    log_creep: Tensor
    """(B,): the logarithm of the slide below which a screw counts as stuck."""
    stop: Tensor
    """(B, N): the opening at which a unit's joints meet."""


class MoveEquations:
    """The equations of B chains in one move, linearised wherever `linearise` was last called."""

    def __init__(self, chains: Chains, move: Move) -> None:
        self.chains, self.move = chains, move
        self._band = Band(*chains.alpha.shape)
        self._lengths = unit.arm_lengths(chains.alpha)
        self._per_length = 1 / self._lengths
        self._pair_scales = unit.pair_scales(self._per_length)
        self._bending = chains.compliance[:, None, None] * _IS_KINK
        self._by_own_load = torch.diag_embed(-self._bending - _LEAST_COMPLIANCE - _IS_OPENING)
        creep = move.log_creep.exp()[:, None, None]
        self._rounding = torch.where(_IS_HOLE, _FLOATING_FORCE, creep)
        pin_friction = chains.pin_friction[:, None, None].expand(*chains.alpha.shape, 1)
        self._sizes = torch.cat([chains.play, chains.drag, pin_friction], -1)

    def _slides(self, displacement: Tensor) -> list[Tensor]:
        """Return what friction opposes when the screws move: their slides, and the opening."""
        of_units = unit.of_units(displacement)
        opening = (self._opening_rate * unit.vectors(of_units)).sum(-1, keepdim=True)
        return [of_units[..., OWN_SCREWS], opening]

    def _vectors(self, displacement: Tensor, loads: Tensor) -> Tensor:
        forces = unit.hole_forces(loads, self._per_length)
        return torch.cat([forces, *self._slides(displacement)], -1)

    def linearise(
        self, screws: Tensor, loads: Tensor, estimate: Tensor | None = None, turning: bool = True
    ) -> None:
        """Evaluate the equations and factor their matrix; for `estimate`, see `unit_vector.py`.

        Without `turning` the matrix leaves out that loads turn with their arms. Newton's method
        is then slower, but is not led astray by a chain that is about to buckle.
        """
        self._screws, self._loads = screws, loads
        arms = unit.arms(screws)
        self.per_arm = arms.reciprocal()
        rates = unit.strain_rates(self.per_arm)
        self._opening_rate = rates[..., OPENING, :]
        vectors = self._vectors(screws - self.move.origin, loads)
        self._unit_vectors = SmoothedUnitVector(vectors, self._rounding, estimate)
        sized = self._sizes * self._unit_vectors.direction
        jacobians = self._sizes[..., None] * self._unit_vectors.jacobian()

        strains = unit.strains(arms, self._lengths)
        pressed = (strains[..., OPENING] - self.move.stop).clamp(min=0)
        self._strains = strains - self._bending * loads
        self._strains -= unit.gap_strains(sized[..., _HOLES], self._per_length)
        rubbing = sized[..., _PIN.start].real
        self._strains[..., OPENING] = rubbing + _STOP_STIFFNESS * pressed - loads[..., OPENING]
        self._forces = (loads[..., None, :] @ rates)[..., 0, :]
        self._forces[..., 2 * OWN_SCREWS.start :] += unit.vectors(sized[..., _SLIDES])

        by_loads = self._by_own_load - unit.gap_compliance(
            jacobians[..., _HOLES, :], self._pair_scales
        )
        by_screws = rates.clone()
        by_opening = jacobians[..., _PIN.start, 0] + _STOP_STIFFNESS * pressed.sign()
        by_screws[..., OPENING, :] *= by_opening[..., None]
        stiffness = unit.matrices(jacobians[..., _SLIDES, :].flatten(-2) @ _OWN_BLOCKS, 2 * SCREWS)
        if turning:
            stiffness += unit.turning_stiffness(self.per_arm, loads)
        self._band.factor(by_loads, by_screws, rates.mT, stiffness)

    def newton_step(self) -> tuple[Tensor, Tensor, Tensor]:
        """Return the changes of the screws and the loads, and the directions that they imply."""
        base = self.move.base - self._screws[:, unit.BASE]
        to_screws, to_loads = self._band.solve(base, self._forces, self._strains)
        turn = self._unit_vectors.change(self._vectors(to_screws, to_loads))
        return to_screws, to_loads, self._unit_vectors.direction + turn

    def tangents(self, chains: Chains, move: Move) -> tuple[Tensor, Tensor]:
        """Return how a solution's screws and loads change in P directions of what is given.

        The equations stay satisfied, so their own change must be cancelled as a residual is.
        """
        direction, sizes = self._unit_vectors.direction, self._sizes
        slides = torch.cat(self._slides(-move.origin), -1)
        turn = self._unit_vectors.change(slides, _RUBBING)
        by_creep = self._unit_vectors.by_log_rounding(self._rounding)[..., _RUBBING]
        friction = sizes[..., _RUBBING] * (turn + by_creep * move.log_creep[..., None, None])
        drag = friction[..., :-1] + chains.drag * direction[..., _SLIDES]
        forces = torch.nn.functional.pad(unit.vectors(drag), (2 * OWN_SCREWS.start, 0))

        strains = self._strains_by_alpha() * chains.alpha[..., None]
        strains -= unit.gap_strains(chains.play * direction[..., _HOLES], self._per_length)
        strains -= chains.compliance[..., None, None] * (_IS_KINK * self._loads)
        rubbing = chains.pin_friction[..., None] * direction[..., _PIN.start].real
        strains[..., OPENING] = friction[..., -1].real + rubbing
        return self._band.solve(move.base, forces, strains)

    def _strains_by_alpha(self) -> Tensor:
        """Return the derivative (B, N, 7) of a unit's strain equations by its α."""
        growth = unit.arm_growth(self.chains.alpha)
        shrinking, play = -growth * self._per_length, self.chains.play
        gaps = play * self._unit_vectors.direction[..., _HOLES]
        gap_change = play * self._unit_vectors.change(
            unit.hole_forces(self._loads, shrinking), _HOLES
        )
        derivative = -unit.gap_strains(gaps, shrinking) - unit.gap_strains(
            gap_change, self._per_length
        )
        derivative[..., LENGTHS] -= growth
        return derivative
