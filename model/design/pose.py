"""The chain as a search sees it: a batch of starts at several angles, with exact derivatives.

Lengths are in bar lengths, and points are complex numbers. "Slopes" are rows of a Jacobian, by
the N + 2 unknowns of the chain (`ChainUnknowns`). A start that locks gives NaN and no error, so
that the rest of its batch goes on.
"""

import torch
from torch import Tensor

from model.chain.kinematics import MOUNT_HEADING, CentreLine, face_invariant
from model.design.unknowns import ChainUnknowns


def fractions(count: int) -> Tensor:
    """Return `count` even steps from 0 to 1."""
    return torch.linspace(0, 1, count, dtype=torch.float64)


def fractions_at(psi: Tensor) -> Tensor:
    """Return how far along a sweep its angles (R,) are, as `Poses` measures that."""
    cot = 1 / (psi / 2).tan()
    return (cot - cot[0]) / (cot[-1] - cot[0])


class Poses(CentreLine):
    """Each of the starts x (B, V) at R fractions `along` its sweep, (R,) or (B, R).

    The fractions run evenly in cot(Ψ/2), as the chain's turning does. Values of a unit have shape
    (B, R, N), and those of a whole pose (B, R, 1): `psi`, and `face`, the length of every face.
    """

    def __init__(self, x: Tensor, units: int, along: Tensor, mount: str = "symmetric") -> None:
        unknowns = ChainUnknowns(units)
        u = x[:, None, unknowns.u]
        self._end_cots = 1 / (x[:, None, unknowns.angles] / 2).tan()
        self._end_weights = torch.stack([1 - along, along], -1).to(x.dtype)
        self._cot = (self._end_cots * self._end_weights).sum(-1, keepdim=True)
        self.psi = 2 * (1 / self._cot).atan()
        self._mount_heading = MOUNT_HEADING[mount]
        self._slender = (1 - u * u).sqrt()
        self._invariant = face_invariant(self._slender, self.psi)
        self.face = (1 - self._invariant * self._invariant).sqrt()
        super().__init__(u, self._invariant / self._slender, self._mount_heading * self.psi)

    def psi_slopes(self) -> Tensor:
        """Return the slopes (B, R, 2) of Ψ by the sweep's two ends, whose cot(Ψ/2) it blends."""
        return self._end_weights * (1 + self._end_cots**2) / (1 + self._cot**2)

    def pin_slopes(self, pin: Tensor) -> Tensor:
        """Return the slopes (B, R, N + 2) of one pin of each pose, or of R pins of a single pose.

        `pin`, (R,) or (B, R), counts from 0.
        """
        return self._point_slopes(_pick(self.pins, pin), 2 * pin + 1)

    def tip_slopes(self) -> Tensor:
        """Return the slopes (B, R, N + 2) of the tip."""
        return self.pin_slopes(torch.tensor([self.u.shape[-1] - 1]))

    def middle_slopes(self, face: Tensor) -> tuple[Tensor, Tensor]:
        """Return the middles (B, R) of faces, picked as in `pin_slopes`, and their slopes."""
        z = _pick(self.middles, face)
        return z[..., 0], self._point_slopes(z, 2 * face)

    def stride_slopes(self, by_stride: Tensor, by_u: Tensor) -> Tensor:
        """Return the slopes (B, R, N + 2) of a value, from its derivatives by each stride and u.

        With the invariant I and w = √(1 − u²), stride = I / w. So ∂stride/∂I = 1 / w, and
        ∂stride/∂u = stride·u / w².
        """
        by_invariant = by_stride / self._slender
        by_own_u = by_invariant * self.stride * self.u / self._slender
        return self._by_unknowns(by_own_u + by_u, by_invariant.sum(-1, keepdim=True))

    def face_slopes(self) -> Tensor:
        """Return the slopes (B, R, N + 2) of the faces' length, √(1 − I²)."""
        return self._by_unknowns(torch.zeros_like(self.stride), -self._invariant / self.face)

    def _point_slopes(self, z: Tensor, half_units: Tensor) -> Tensor:
        """Return the slopes of points z (B, R, 1) that lie `half_units` from the first face.

        Each half of a unit, from a face to the pin or from the pin to the next face, turns all
        that follows it about the pin, by φ*/2. With w = √(1 − u²), s = sin(φ/2), c = cos(φ/2) and
        the faces' length d:

            ∂(φ*/2)/∂u = c / (w² s)        ∂(φ*/2)/∂I = u / (w s d²)

        It also shifts all that follows. By u, the first half shifts it 1 / 2s to the left, and the
        second half back again. By I, each half adds (1 − u²/d²) / 2w along the unit's axis, and
        the first half u c I² / (2 w s d²) to the left, which the second again takes back.
        """
        unit = torch.arange(self.u.shape[-1])
        # The base frame is fixed to pin 1, so the first half of unit 1 moves nothing.
        first_half = (2 * unit < half_units[..., None]).double() - (unit == 0).double()
        second_half = (2 * unit + 1 < half_units[..., None]).double()
        halves_passed, is_midway = first_half + second_half, first_half - second_half

        # All of these lack a factor i, which is put in at the end.
        lever = (z - self.pins) * halves_passed
        per_ws = 1 / (self._slender * self.sine)
        turn_by_u = per_ws * self.stride / self._slender
        by_u = lever * turn_by_u + self.axis * (is_midway / 2 / self.sine)

        u_per_d2 = self.u / self.face**2
        turn_by_invariant = per_ws * u_per_d2
        forward = (1 - self.u * u_per_d2) * (halves_passed / 2 / self._slender)
        left = turn_by_invariant * (self.stride * self._invariant**2 / 2) * is_midway
        by_invariant = self.axis * torch.complex(left, -forward) + lever * turn_by_invariant

        by_psi = self._mount_heading * z  # a fixed mount turns the whole chain with Ψ
        return 1j * self._by_unknowns(by_u, by_invariant.sum(-1, keepdim=True), by_psi)

    def _by_unknowns(
        self, by_u: Tensor, by_invariant: Tensor, by_psi: Tensor | float = 0.0
    ) -> Tensor:
        """Return slopes, from the partial derivatives by u, the invariant I and this pose's Ψ.

        I = √(1 − u_1²)·cos(Ψ/2), so ∂I/∂Ψ = −I·tan(Ψ/2) / 2 and ∂I/∂u_1 = −I·u_1 / (1 − u_1²).
        """
        by_psi = by_psi - by_invariant * (self._invariant / 2 / self._cot)
        slopes = torch.cat([by_u, by_psi * self.psi_slopes()], -1)
        first_u, first_slender = self.u[..., :1], self._slender[..., :1]
        slopes[..., :1] -= by_invariant * (self._invariant * (first_u / first_slender**2))
        return slopes


def _pick(values: Tensor, index: Tensor) -> Tensor:
    """Return the entry (B, R, 1) of `values` (B, R or 1, N) that `index`, (R,) or (B, R), names."""
    rows = max(values.shape[1], index.shape[-1])
    return values.expand(-1, rows, -1).gather(2, index.expand(len(values), rows)[..., None])
