"""Which columns of a search's unknowns x (B, V), and so of a Jacobian (B, R, V), mean what."""

import numpy as np
import torch
from torch import Tensor

from model.design.request import Array


class Unknowns:
    """The columns of the `chain`, with which every search begins.

    `u` holds 2α − 1 for each unit, and `angles` the sweep's `first_psi` and `last_psi`, in radians.
    `run_up` is how far above the first angle the chain turns back. It is empty unless `runs_up`.
    """

    def __init__(self, units: int, runs_up: bool = False) -> None:
        self.units, self.runs_up, self.count = units, runs_up, 0
        self.u = self._add(units)
        self.first_psi, self.last_psi = self._add(1), self._add(1)
        self.angles = slice(self.first_psi.start, self.last_psi.stop)
        self.run_up = self._add(int(runs_up))
        self.chain = slice(0, self.count)

    def chain_of(self, x: Tensor) -> tuple[Array, float, float]:
        """Return α (N,), the first angle and the last of one start (V,)."""
        return (x[self.u].numpy() + 1) / 2, float(x[self.first_psi]), float(x[self.last_psi])

    def top_psi(self, x: Tensor) -> Tensor:
        """Return the angle (..., 1) at the top of the run-up."""
        return x[..., self.first_psi] + x[..., self.run_up].sum(-1, keepdim=True)

    def join(self, *parts: tuple[slice, Tensor]) -> Tensor:
        """Return a tensor (..., V) with each part in its columns, and zeros elsewhere."""
        leading = np.broadcast_shapes(*(values.shape[:-1] for _, values in parts))
        joined = parts[0][1].new_zeros(*leading, self.count)
        for columns, values in parts:
            joined[..., columns] = values
        return joined

    def jacobian_of(self, columns: slice) -> Tensor:
        """Return the Jacobian (R, V) of the R unknowns in `columns` themselves."""
        return torch.eye(self.count, dtype=torch.float64)[columns]

    def _add(self, width: int) -> slice:
        self.count += width
        return slice(self.count - width, self.count)


class PinsOnTarget(Unknowns):
    """A morph also finds how the pins z lie on the target: a·z + b should be the target at s.

    `places` holds s for each pin, as a fraction of the target's length. `turn` holds the real and
    the imaginary part of a, which both turns and scales, and `shift` those of b.
    """

    def __init__(self, units: int) -> None:
        super().__init__(units)
        self.places, self.turn, self.shift = self._add(units), self._add(2), self._add(2)

    def placement(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the complex a and b (..., 1)."""
        a, b = (torch.complex(*x[..., part].split(1, -1)) for part in (self.turn, self.shift))
        return a, b


class StrokeOnTarget(Unknowns):
    """A write also holds the part of the target that it draws, in fractions of its length.

    `start` is where the stroke begins, which is free on a closed target. `span` is how much it
    covers, and negative if it runs backwards. Each stage sets the span, and no step changes it.
    """

    def __init__(self, units: int, runs_up: bool = False) -> None:
        super().__init__(units, runs_up)
        self.start, self.span = self._add(1), self._add(1)
