"""The linear equations of a batch of chains, as one banded matrix.

A unit is tied only to its neighbours, so the cost is proportional to the number of units. Torch
has no banded solver, so LAPACK's is called on the tensors' own memory.
"""

import torch
from scipy.linalg import lapack
from torch import Tensor

from model.loaded.unit import STRAINS, numbers, vectors

# The unknowns of a unit: x and y of A and B before it and of its pin, and then its loads. The
# last face stands in a unit of its own, whose other unknowns are padding.
_SCREWS = 6
_UNIT = _SCREWS + STRAINS
_FACE = 4
_HALF_WIDTH = _UNIT - 1
_COLUMN = 3 * _HALF_WIDTH + 1  # LAPACK keeps room for the fill that pivoting brings
_DIAGONAL = 2 * _HALF_WIDTH


class Band:
    """The matrix of B chains of N units, in which the three screws of each base are given."""

    def __init__(self, chains: int, units: int) -> None:
        self._chains, self._units = chains, units
        self._size = _UNIT * (units + 1)
        self._entries = torch.empty(chains * self._size, _COLUMN, dtype=torch.float64)
        before, after = (0, _SCREWS), (_UNIT, _FACE)
        pin, loads = (_FACE, 2), (_SCREWS, STRAINS)
        self._compliance = self._block(loads, loads)
        self._strain = self._block(loads, before), self._block(loads, after)
        self._force = self._block(before, loads), self._block(after, loads)
        self._stiffness = [
            self._block(rows, columns)
            for rows, columns in ((before, before), (pin, after), (after, pin), (after, after))
        ]
        self._base_rows = self._block((0, _SCREWS), (0, _UNIT))[:, 0], self._stiffness[1][:, 0]
        diagonal = self._entries[:, _DIAGONAL].view(chains, -1)
        self._given = diagonal[:, :_SCREWS], diagonal[:, _FACE - _UNIT :]

    def _block(self, rows: tuple[int, int], columns: tuple[int, int]) -> Tensor:
        """Return a view (B, N, rows, columns) of one block of every unit, by start and count."""
        return self._entries.as_strided(
            (self._chains, self._units, rows[1], columns[1]),
            (self._size * _COLUMN, _UNIT * _COLUMN, 1, _COLUMN - 1),
            _DIAGONAL + rows[0] + columns[0] * (_COLUMN - 1),
        )

    def factor(self, by_loads: Tensor, by_screws: Tensor, force: Tensor, stiffness: Tensor) -> None:
        """Assemble the matrix from the derivatives of the two kinds of equation, and factor it.

        A unit's strain equations have the derivatives `by_loads` (B, N, 7, 7) and `by_screws`
        (B, N, 7, 10). Its screws' balance has the derivatives `force` (B, N, 10, 7) by the loads
        and `stiffness` (B, N, 10, 10) by the screws.
        """
        self._entries.zero_()
        self._compliance.copy_(by_loads)
        self._strain[0].copy_(by_screws[..., :_SCREWS])
        self._strain[1].copy_(by_screws[..., _SCREWS:])
        self._force[0].copy_(force[..., :_SCREWS, :])
        self._force[1].copy_(force[..., _SCREWS:, :])
        self._stiffness[0].copy_(stiffness[..., :_SCREWS, :_SCREWS])
        self._stiffness[1].copy_(stiffness[..., _FACE:_SCREWS, _SCREWS:])
        self._stiffness[2].copy_(stiffness[..., _SCREWS:, _FACE:_SCREWS])
        self._stiffness[3].add_(stiffness[..., _SCREWS:, _SCREWS:])
        for view in self._base_rows:
            view.zero_()
        for view in self._given:
            view.fill_(1)
        self._lu, self._pivots, _ = lapack.dgbtrf(
            self._entries.numpy().T, _HALF_WIDTH, _HALF_WIDTH, overwrite_ab=True
        )

    def solve(self, base: Tensor, forces: Tensor, strains: Tensor) -> tuple[Tensor, Tensor]:
        """Return the changes of the screws (..., B, 3N + 2) and of the loads (..., B, N, 7).

        They move the base's screws by `base` (..., B, 3), and cancel the unbalanced `forces`
        (..., B, N, 10) on each unit's screws and its excess `strains` (..., B, N, 7).
        """
        sides = forces.new_zeros(*forces.shape[:-2], self._units + 1, _UNIT)
        sides[..., :-1, :] = torch.cat([forces[..., :_SCREWS], strains], -1)
        sides[..., 1:, :_FACE] += forces[..., _SCREWS:]
        sides.neg_()
        sides[..., 0, :_SCREWS] = vectors(base)
        columns = sides.view(-1, self._chains * self._size).numpy().T
        lapack.dgbtrs(self._lu, _HALF_WIDTH, _HALF_WIDTH, columns, self._pivots, overwrite_b=True)
        return numbers(sides[..., :_SCREWS].flatten(-2))[..., :-1], sides[..., :-1, _SCREWS:]
