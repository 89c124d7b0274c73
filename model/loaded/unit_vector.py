"""The one law behind clearance and friction: a thing of fixed size that points along a vector.

A screw sits at the rim of its hole, in the direction of the force on it. Friction has its full
size, in the direction of sliding. Both are v / |v|, which is rounded off to v / √(|v|² + s²) so
that a screw can float in an unloaded hole, or stick.
"""

import torch
from torch import Tensor

from model.chain.kinematics import as_tensor

_MATRIX_OF_PARTS = as_tensor([[1, 0, 0, 1], [-1, 0, 0, 1], [0, -1, -1, 0]])


def squared(vector: Tensor) -> Tensor:
    """Return |v|², which torch finds far sooner than |v|."""
    x, y = vector.real, vector.imag
    return torch.addcmul(x * x, y, y)


class SmoothedUnitVector:
    """The directions of complex vectors, and their derivatives.

    Newton's method fails on so sharp a law unless it carries its own estimate of each direction
    from one iteration to the next, as in the primal-dual method of Chan, Golub and Mulet (1999).
    With no `estimate` the derivatives are exact.
    """

    def __init__(self, vector: Tensor, rounding: Tensor, estimate: Tensor | None = None) -> None:
        self._per_size = torch.addcmul(squared(vector), rounding, rounding).rsqrt_()
        self.direction = vector * self._per_size
        half = (self.direction if estimate is None else estimate) * (self._per_size / 2)
        # A change dv turns the direction by `along` dv − `mirrored` conj(dv).
        self._along = self._per_size - (half * self.direction.conj()).real
        self._mirrored = half * self.direction

    def change(self, vector_change: Tensor, part: slice = slice(None)) -> Tensor:
        """Return the change in a part of the directions, for a change in their vectors."""
        along, mirrored = self._along[..., part], self._mirrored[..., part]
        return along * vector_change - mirrored * vector_change.conj()

    def by_log_rounding(self, rounding: Tensor) -> Tensor:
        """Return how the directions change with the logarithm of the rounding."""
        return -self.direction * (rounding * self._per_size) ** 2

    def jacobian(self) -> Tensor:
        """Return each ∂direction/∂vector as a flat 2 × 2 matrix (..., 4)."""
        parts = torch.cat([self._along[..., None], torch.view_as_real(self._mirrored)], -1)
        return parts @ _MATRIX_OF_PARTS
