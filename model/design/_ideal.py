"""The ideal chain in a search: a batch of starts at several angles, with Jacobians in closed form.

Lengths are in bar lengths, and points are complex numbers. A Jacobian has N + 2 columns, for each
u and the sweep's two angles. A start that locks gives NaN and no error, so that its batch goes on.
"""

import torch
from torch import Tensor

from model.chain.kinematics import MOUNT_HEADING, CentreLine, face_invariant
from model.design._unknowns import Unknowns
from model.solver import Rows


def fractions(count: int) -> Tensor:
    """Return `count` even steps from 0 to 1."""
    return torch.linspace(0, 1, count, dtype=torch.float64)


def fractions_at(psi: Tensor) -> Tensor:
    """Return how far along a sweep its angles (R,) are, as `angles_along` measures that."""
    cot = 1 / (psi / 2).tan()
    return (cot - cot[0]) / (cot[-1] - cot[0])


def angles_along(ends: Tensor, along: Tensor) -> Tensor:
    """Return Ψ (..., 1) at fractions `along` (...) of the sweeps between `ends` (..., 2).

    The fractions run evenly in cot(Ψ/2), as the chain's turning does.
    """
    cot = (_end_weights(along) / (ends / 2).tan()).sum(-1, keepdim=True)
    return 2 * (1 / cot).atan()


class IdealSweep(CentreLine):
    """Each of the starts x (B, V) at R fractions `along` its sweep, (R,) or (B, R).

    Values of a unit have shape (B, R, N), and those of a whole pose (B, R, 1): `psi`, and `face`,
    the length of every face.
    """

    def __init__(self, x: Tensor, units: int, along: Tensor, mount: str = "symmetric") -> None:
        unknowns = Unknowns(units)
        u, self._ends, self._along = x[:, None, unknowns.u], x[:, None, unknowns.angles], along
        self.psi = angles_along(self._ends, along)
        self._mount_heading = MOUNT_HEADING[mount]
        self._slender = (1 - u * u).sqrt()
        self._invariant = face_invariant(self._slender, self.psi)
        self.face = (1 - self._invariant * self._invariant).sqrt()
        super().__init__(u, self._invariant / self._slender, self._mount_heading * self.psi)

    def linearised_tip(self) -> Rows:
        """Return the tip (B, R) and its Jacobian."""
        last_pin = torch.tensor([2 * self.u.shape[-1] - 1])
        return self.pins[..., -1], self._point_jacobian(self.pins[..., -1:], last_pin)

    def linearised_pins(self) -> Rows:
        """Return the pins (B, N) of a sweep of one pose, and their Jacobian."""
        half_units = 2 * torch.arange(self.u.shape[-1]) + 1
        return self.pins[:, 0], self._point_jacobian(self.pins.mT, half_units)

    def linearised_middles(self, face: Tensor) -> Rows:
        """Return the middle (B, R) of one `face` (B, R) of each pose, or of R of a single pose."""
        z = self.middles.expand(-1, face.shape[1], -1).gather(2, face[..., None])
        return z[..., 0], self._point_jacobian(z, 2 * face)

    def psi_jacobian(self) -> Tensor:
        """Return the Jacobian (B, R, 2) of Ψ by the sweep's two ends alone."""
        return _end_weights(self._along) * ((self.psi / 2).sin() / (self._ends / 2).sin()) ** 2

    def stride_jacobian(self, by_stride: Tensor, by_u: Tensor) -> Tensor:
        """Return the Jacobian of a value (B, R), from its derivatives by each stride and u.

        With the invariant I and w = √(1 − u²), stride = I / w. So ∂stride/∂I = 1 / w, and
        ∂stride/∂u = stride·u / w².
        """
        by_invariant = by_stride / self._slender
        by_own_u = by_invariant * self.stride * self.u / self._slender
        return self._by_unknowns(by_own_u + by_u, by_invariant.sum(-1, keepdim=True))

    def face_jacobian(self) -> Tensor:
        """Return the Jacobian of the faces' length, √(1 − I²)."""
        return self._by_unknowns(torch.zeros_like(self.stride), -self._invariant / self.face)

    def _point_jacobian(self, z: Tensor, half_units: Tensor) -> Tensor:
        """Return the Jacobian of points z (B, R, 1) that lie `half_units` from the first face.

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
        """Return a Jacobian, from the partial derivatives by u, the invariant I and this pose's Ψ.

        I = √(1 − u_1²)·cos(Ψ/2), so ∂I/∂Ψ = −I·tan(Ψ/2) / 2 and ∂I/∂u_1 = −I·u_1 / (1 − u_1²).
        """
        by_psi = by_psi - by_invariant * (self._invariant / 2 * (self.psi / 2).tan())
        jacobian = torch.cat([by_u, by_psi * self.psi_jacobian()], -1)
        first_u, first_slender = self.u[..., :1], self._slender[..., :1]
        jacobian[..., :1] -= by_invariant * (self._invariant * (first_u / first_slender**2))
        return jacobian


def _end_weights(along: Tensor) -> Tensor:
    return torch.stack([1 - along, along], -1)
