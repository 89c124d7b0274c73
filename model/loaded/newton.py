"""Where loaded chains come to rest after one small move, by Newton's method."""

from dataclasses import dataclass

import torch
from torch import Tensor

from model.loaded import unit
from model.loaded.chains import Chains, TensorRecord
from model.loaded.equations import Move, MoveEquations
from model.loaded.unit_vector import squared

# docs/benchmarks/loads.md gives the error and the work for other values of these.
_LARGEST_TURN = 0.1  # of any arm in one iteration, in radians: to first order it is 0.5 % too long
_TOLERANCE = 1e-3  # of the last step, in bar lengths; a tenth of it gains nothing
_LOAD_TOLERANCE = 0.05  # of the largest load
_DAMPED_FROM = 12  # a move takes about 5 iterations, so one that needs this many is circling

_DAMPED_STEP = 0.6  # of Newton's step; any share well below 1 breaks a cycle
_ITERATIONS = 70  # time for damped steps to cover more than a half turn of an arm
_IDEAL_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Solution(TensorRecord):
    """The unknowns of B chains."""

    screws: Tensor
    """(B, 3N + 2), complex."""
    loads: Tensor
    """(B, N, 7)."""
    directions: Tensor
    """(B, N, 10), complex: the estimates that a `SmoothedUnitVector` needs."""


def settle(chains: Chains, move: Move, guess: Solution) -> tuple[Solution, Tensor]:
    """Return the solution near `guess`, and for which chains (B,) there is one.

    A chain leaves the batch as soon as it has settled, so a slow one holds up no others.
    """
    solution = guess.map(torch.clone)
    solved = torch.zeros(len(chains.alpha), dtype=torch.bool)
    active, equations = torch.arange(len(solved)), MoveEquations(chains, move)
    # The less the loads do, the more exactly a chain is solved, so that none leave it ideal.
    looseness = chains.play.amax((1, 2)) + 100 * chains.compliance
    tolerance = (10 * looseness).clamp(_IDEAL_TOLERANCE, _TOLERANCE)
    for iteration in range(_ITERATIONS):
        guess, step_size = _improved(equations, guess, tolerance, damped=iteration >= _DAMPED_FROM)
        going = step_size > 1  # false for NaN too
        if going.all():
            continue
        for whole, part in zip(solution.tensors(), guess.tensors(), strict=True):
            whole[active] = part
        solved[active] = step_size <= 1
        if not going.any():
            break
        kept = going.nonzero()[:, 0]
        active, tolerance, guess = active[kept], tolerance[kept], guess.take(kept)
        equations = MoveEquations(chains.take(active), move.take(active))
    return solution, solved


def _improved(
    equations: MoveEquations, guess: Solution, tolerance: Tensor, damped: bool
) -> tuple[Solution, Tensor]:
    """Return the next guess, and the size (B,) of the step to it as a multiple of the tolerance."""
    equations.linearise(guess.screws, guess.loads, guess.directions, turning=not damped)
    to_screws, to_loads, directions = equations.newton_step()
    turn = unit.vectors(unit.arms(to_screws) * equations.per_arm).abs().amax((1, 2))
    share = (_LARGEST_TURN / turn).clamp(max=_DAMPED_STEP if damped else 1)[:, None, None]
    directions = torch.addcmul(guess.directions, share, directions - guess.directions)
    directions *= squared(directions).clamp_(min=1).rsqrt_()
    loads = torch.addcmul(guess.loads, share, to_loads)
    step_size = torch.maximum(
        unit.vectors(to_screws).abs().amax(1) / tolerance,
        to_loads.abs().amax((1, 2)) / (_LOAD_TOLERANCE * (1 + loads.abs().amax((1, 2)))),
    )
    return Solution(guess.screws + share[:, 0] * to_screws, loads, directions), step_size
