"""The order of a chain's joints: A0 B0 P1 A1 B1 P2 … PN AN BN. The model knows it only here.

The functions take tensors or arrays whose last axis runs over the joints, such as complex
positions (..., 3N + 2). For points (..., 3N + 2, 2), index with the names: `points[..., PINS, :]`.
"""

from typing import TYPE_CHECKING, Any, TypeVar

from numpy.typing import NDArray

if TYPE_CHECKING:
    from torch import Tensor

A0, B0, P1, A1, B1 = range(5)
TIP = -3
"""The last pin."""

A_ENDS, B_ENDS, PINS = slice(A0, None, 3), slice(B0, None, 3), slice(P1, None, 3)
FIRST_UNIT, LAST_UNIT = slice(None, 5), slice(-5, None)
"""The five joints of a unit."""

_Joints = TypeVar("_Joints", "Tensor", NDArray[Any])


def joint_count(units: int) -> int:
    """Return how many joints a chain of this many units has."""
    return 3 * units + 2


def unit_count(joints: int) -> int:
    """Return how many units a chain of this many joints has."""
    return joints // 3


def joint_names(units: int) -> list[str]:
    """Return A0, B0, P1, A1, B1, P2 …, in the order of the joint ids."""
    return [f"{'ABP'[k % 3]}{(k + 1) // 3}" for k in range(joint_count(units))]


def a_ends(z: _Joints) -> _Joints:
    """Return A0 … AN, (..., N + 1)."""
    return z[..., A_ENDS]


def b_ends(z: _Joints) -> _Joints:
    """Return B0 … BN, (..., N + 1)."""
    return z[..., B_ENDS]


def pins(z: _Joints) -> _Joints:
    """Return P1 … PN, (..., N)."""
    return z[..., PINS]


def tip(z: _Joints) -> _Joints:
    """Return PN, (...)."""
    return z[..., TIP]


def to_next_of_kind(z: _Joints) -> _Joints:
    """Return the step (..., 3N − 1) from each joint to the next A, B or P along the chain."""
    return z[..., 3:] - z[..., :-3]
