"""The unknowns of a search, by name.

A search holds its B starts in one tensor x (B, V). These classes say which columns of x, and so
of a Jacobian (B, R, V), stand for what.
"""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor


class ChainUnknowns:
    """The columns with which every search begins.

    `u` holds 2α − 1 for each unit, and `angles` the sweep's `first_psi` and `last_psi`, in
    radians. `chain` is all of these together.
    """

    def __init__(self, units: int) -> None:
        self.count = 0
        self.u = self._add(units)
        self.first_psi = self._add(1)
        self.last_psi = self._add(1)
        self.angles = slice(self.first_psi.start, self.last_psi.stop)
        self.chain = slice(0, self.count)
        self.units = units

    @property
    def others(self) -> int:
        """How many unknowns follow those of the chain."""
        return self.count - self.chain.stop

    def join(self, *parts: tuple[slice, Tensor]) -> Tensor:
        """Return a tensor (..., V) with each part in its columns, and zeros elsewhere."""
        leading = np.broadcast_shapes(*(values.shape[:-1] for _, values in parts))
        joined = parts[0][1].new_zeros(*leading, self.count)
        for columns, values in parts:
            joined[..., columns] = values
        return joined

    def slopes_of(self, columns: slice) -> Tensor:
        """Return the Jacobian (R, V) of the R unknowns in `columns` themselves."""
        return self._identity[columns]

    @cached_property
    def _identity(self) -> Tensor:
        return torch.eye(self.count, dtype=torch.float64)

    def _add(self, width: int) -> slice:
        self.count += width
        return slice(self.count - width, self.count)


class MorphUnknowns(ChainUnknowns):
    """A morph also finds how the pins z lie on the target: a·z + b should be the target at s.

    `places` holds s for each pin, as a fraction of the target's length. `turn` holds the real and
    the imaginary part of a, which both turns and scales, and `shift` those of b.
    """

    def __init__(self, units: int) -> None:
        super().__init__(units)
        self.first_place = self._add(1)
        self._add(units - 2)
        self.last_place = self._add(1)
        self.places = slice(self.first_place.start, self.last_place.stop)
        self.turn = self._add(2)
        self.shift = self._add(2)

    def placement(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the complex a and b (..., 1)."""
        turn, shift = (
            torch.complex(*x[..., part].split(1, -1)) for part in (self.turn, self.shift)
        )
        return turn, shift


class WriteUnknowns(ChainUnknowns):
    """A write also holds the part of the target that it draws, in fractions of its length.

    `start` is where the stroke begins, which is free on a closed target. `span` is how much it
    covers, and negative if it runs backwards. The search sets the span, and no step changes it.
    """

    def __init__(self, units: int) -> None:
        super().__init__(units)
        self.start = self._add(1)
        self.span = self._add(1)
