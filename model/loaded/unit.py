"""One unit of a loaded chain: its strains, their loads, and the forces in its holes.

Points and forces are complex numbers, and lengths are in bar lengths. A unit has five screws, in
the order of the joint ids: A and B of the face before it, its pin, and A and B of the face after
it. Four arms reach from the pin to the other screws. Seven strains follow from the screws, and a
load works on each:

| Strain | Load |
|---|---|
| The logarithm of each arm's length (4) | Tension times length |
| The kink of each bar at the pin (2) | Bending moment |
| The opening between the two bars (1) | The torque in the pin |

Torch is slow on many tiny matrices and quick on one large product, so each small matrix here is
a product of the few numbers that it depends on with a constant table.
"""

import math

import torch
from torch import Tensor

from model.chain.joint_ids import A0, A1, B0, B1, P1
from model.chain.kinematics import as_tensor

STRAINS, HOLES, SCREWS = 7, 6, 5
LENGTHS, KINKS, OPENING = slice(0, 4), slice(4, 6), 6
BASE = slice(A0, A1)
"""A0, B0 and P1, which the mount and the servo hold."""
OWN_SCREWS = slice(P1, SCREWS)
"""The pin and the face after it: each screw of a chain beyond its first face is in one such set."""

# The arms go to A before, B before, A after and B after. One bar is the first and the last of them.
_ARM_OF_SCREWS = as_tensor([[1, 0, -1, 0, 0], [0, 1, -1, 0, 0], [0, 0, -1, 1, 0], [0, 0, -1, 0, 1]])
_ANGLE_OF_ARMS = as_tensor([[-1, 0, 0, 1], [0, 1, -1, 0], [1, 0, -1, 0]])
_IS_A_ARM = as_tensor([1, 0, 1, 0])
_STRAIGHT = as_tensor([math.pi, math.pi, 0])  # a straight bar's two arms point opposite ways
# Each force is taken in its arm's frame, so a pin's hole bears the difference of its bar's two.
_HOLE_OF_ARMS = torch.cat([torch.eye(4), as_tensor([[1, 0, 0, -1], [0, 1, -1, 0]])])

# (arm, tension or moment, load): what each load does to each arm.
_ARM_LOADS = torch.zeros(4, 2, STRAINS, dtype=torch.float64)
_ARM_LOADS[:, 0, LENGTHS] = torch.eye(4)
_ARM_LOADS[:, 1, KINKS.start :] = _ANGLE_OF_ARMS.T

# (part of z, row, column): the product z w as a matrix on the vector w.
_TIMES = as_tensor([[[1, 0], [0, 1]], [[0, -1], [1, 0]]])
_CONJUGATE = as_tensor([[1, 0], [0, -1]])

_ARMS_TO_ANGLES = _ANGLE_OF_ARMS.T.contiguous()
_ENDS = torch.tensor([A0, B0, A1, B1])
_ARMS_TO_HOLES = _HOLE_OF_ARMS.T.to(torch.complex128)
_ARMS_TO_STRAINS = _ARM_LOADS.reshape(8, STRAINS)
# The pin's torque is taken to act on the screws and not through the holes. It would otherwise open
# gaps that its own friction does not feel, and the equations would lose their symmetry.
_BARS_TO_STRAINS = _ARMS_TO_STRAINS * (torch.arange(STRAINS) != OPENING)
_RATES = torch.einsum("ars,prc,aj->apsjc", _ARM_LOADS, _TIMES, _ARM_OF_SCREWS).reshape(8, -1)
_TURNING = torch.einsum(
    "ai,prc,aj->apirjc", _ARM_OF_SCREWS, -_CONJUGATE @ _TIMES, _ARM_OF_SCREWS
).reshape(8, -1)
_HOLE_PAIRS = torch.einsum("ha,hb->hab", _HOLE_OF_ARMS, _HOLE_OF_ARMS).reshape(HOLES, -1)
_COUPLED = _HOLE_PAIRS.any(0)  # the pairs of arms that are on one bar
_HOLES_TO_PAIRS = torch.kron(_HOLE_PAIRS[:, _COUPLED], torch.eye(4))
_PAIRS_TO_STRAINS = torch.einsum("ars,bct->abrcst", *[_BARS_TO_STRAINS.view(4, 2, -1)] * 2)
_PAIRS_TO_STRAINS = _PAIRS_TO_STRAINS.flatten(0, 1)[_COUPLED].reshape(-1, STRAINS**2)


def vectors(points: Tensor) -> Tensor:
    """Return complex numbers (..., K) as x and y in turn (..., 2K)."""
    return torch.view_as_real(points).flatten(-2)


def numbers(coordinates: Tensor) -> Tensor:
    """Return x and y in turn (..., 2K) as complex numbers (..., K)."""
    return torch.view_as_complex(coordinates.contiguous().view(*coordinates.shape[:-1], -1, 2))


def matrices(entries: Tensor, rows: int) -> Tensor:
    """Return entries (..., rows × columns) as matrices."""
    return entries.view(*entries.shape[:-1], rows, -1)


def arm_lengths(alpha: Tensor) -> Tensor:
    """Return the lengths (..., N, 4) of the arms at rest."""
    return torch.lerp(1 - alpha[..., None], alpha[..., None], _IS_A_ARM)


def arm_growth(alpha: Tensor) -> Tensor:
    """Return how the logarithm of each arm's length at rest (..., N, 4) grows with α."""
    return (2 * _IS_A_ARM - 1) / arm_lengths(alpha)


def of_units(screws: Tensor) -> Tensor:
    """Return each unit's screws (..., N, 5), as a view of a chain's (..., 3N + 2)."""
    return screws.unfold(-1, SCREWS, 3)


def arms(screws: Tensor) -> Tensor:
    """Return the arms (..., N, 4) of a chain's screws (..., 3N + 2)."""
    local = of_units(screws)
    return (local - local[..., P1, None]).index_select(-1, _ENDS)


def strains(arm: Tensor, lengths: Tensor) -> Tensor:
    """Return the strains (..., N, 7). An ideal unit's are zero, but for an opening of φ − π."""
    angles = (arm.angle() @ _ARMS_TO_ANGLES + _STRAIGHT + math.pi) % math.tau - math.pi
    return torch.cat([(arm.abs() / lengths).log(), angles], -1)


def strain_rates(per_arm: Tensor) -> Tensor:
    """Return ∂strains/∂screws (..., N, 7, 10), from one over each arm."""
    return matrices(vectors(per_arm) @ _RATES, STRAINS)


def arm_loads(loads: Tensor) -> Tensor:
    """Return each arm's tension times length, plus i times its moment (..., N, 4)."""
    return numbers(loads @ _ARMS_TO_STRAINS.T)


def turning_stiffness(per_arm: Tensor, loads: Tensor) -> Tensor:
    """Return how the forces on the screws change (..., N, 10, 10) as loaded arms turn."""
    factors = arm_loads(loads).conj() * per_arm * per_arm
    return matrices(vectors(factors) @ _TURNING, 2 * SCREWS)


def hole_forces(loads: Tensor, per_length: Tensor) -> Tensor:
    """Return the force in each hole (..., N, 6), given one over each arm's length."""
    return (numbers(loads @ _BARS_TO_STRAINS.T) * per_length) @ _ARMS_TO_HOLES


def gap_strains(gaps: Tensor, per_length: Tensor) -> Tensor:
    """Return the strains (..., N, 7) that come of screws sitting off the centres of their holes."""
    return vectors((gaps @ _ARMS_TO_HOLES.T) * per_length) @ _BARS_TO_STRAINS


def pair_scales(per_length: Tensor) -> Tensor:
    """Return the factors that `gap_compliance` needs, which depend on α alone."""
    pairs = (per_length[..., :, None] * per_length[..., None, :]).flatten(-2)
    return pairs[..., _COUPLED].repeat_interleave(4, -1)


def gap_compliance(gap_by_force: Tensor, scales: Tensor) -> Tensor:
    """Return ∂`gap_strains`/∂loads (..., N, 7, 7), from each hole's ∂gap/∂force (..., N, 6, 4)."""
    by_pair = (gap_by_force.flatten(-2) @ _HOLES_TO_PAIRS) * scales
    return matrices(by_pair @ _PAIRS_TO_STRAINS, STRAINS)
