"""The chain as a search sees it: in bar lengths, with u = 2α − 1, and with exact derivatives.

A search's variables x (B, V) begin with the N values of u, then the first and the last Ψ. Points
are complex numbers. Unlike in `model.kinematics`, a locked start gives NaN, so that the rest of
its batch goes on.
"""

from functools import cached_property

import torch
from torch import Tensor

from model.kinematics import MOUNT_HEADING


def fractions(count: int) -> Tensor:
    """`count` even steps from 0 to 1."""
    return torch.linspace(0, 1, count, dtype=torch.float64)


class Poses:
    """Each start at R fractions `along` its sweep, (R,) or (B, R), in the base frame.

    The fractions run evenly in cot(Ψ/2), as the chain turns. Values of a unit have shape
    (B, R, N), and those of a whole pose (B, R, 1).
    """

    def __init__(self, x: Tensor, units: int, along: Tensor, mount: str = "symmetric") -> None:
        self.u = x[:, None, :units]
        self._ends = 1 / (x[:, None, units : units + 2] / 2).tan()
        self._blend = torch.stack([1 - along, along], -1).to(x.dtype)
        self._cot = (self._ends * self._blend).sum(-1, keepdim=True)
        self._mount = MOUNT_HEADING[mount]
        self.psi = 2 * (1 / self._cot).atan()
        self._slender = (1 - self.u * self.u).sqrt()
        # √(1 − u²)·cos(φ/2), the same for every unit. Derivatives are first taken by it.
        self._invariant = self._slender[..., :1] * (self.psi / 2).cos()
        self.face = (1 - self._invariant * self._invariant).sqrt()
        self.stride = self._invariant / self._slender  # cos(φ/2): from one face to the next

    @cached_property
    def sine(self) -> Tensor:
        """sin(φ/2)."""
        return (1 - self.stride * self.stride).sqrt()

    @cached_property
    def _axis(self) -> Tensor:
        half_turn = (self.u * self.stride / self.sine).atan()
        base = self._mount * self.psi - half_turn[..., :1]
        heading = 2 * half_turn.cumsum(-1) - half_turn + base
        return torch.complex(heading.cos(), heading.sin())

    @cached_property
    def _line(self) -> tuple[Tensor, Tensor]:
        to_pin = self._axis * torch.complex(self.stride / 2, self.u * self.sine / 2)
        middles = torch.nn.functional.pad((self._axis * self.stride).cumsum(-1), (1, 0))
        middles = middles - to_pin[..., :1]
        return middles, middles[..., :-1] + to_pin

    @property
    def middles(self) -> Tensor:
        """The middles (B, R, N + 1) of the faces."""
        return self._line[0]

    @property
    def pins(self) -> Tensor:
        """The pins (B, R, N)."""
        return self._line[1]

    def pin_slopes(self, pin: Tensor) -> Tensor:
        """The Jacobian (B, R, N + 2) of one pin of each pose, or of R pins of a single pose."""
        return self._point_slopes(_pick(self.pins, pin), 2 * pin + 1)

    def middle_slopes(self, face: Tensor) -> tuple[Tensor, Tensor]:
        """The middles (B, R) of faces, picked as in `pin_slopes`, and their Jacobian."""
        z = _pick(self.middles, face)
        return z[..., 0], self._point_slopes(z, 2 * face)

    def stride_slopes(self, by_stride: Tensor, by_u: Tensor) -> Tensor:
        """The Jacobian (B, R, N + 2) of a value, from its derivatives by each stride and u."""
        by_invariant = by_stride / self._slender
        own = by_invariant * self.stride * self.u / self._slender
        return self._slopes(own + by_u, by_invariant.sum(-1, keepdim=True))

    def face_slopes(self) -> Tensor:
        """The Jacobian (B, R, N + 2) of the faces' length."""
        return self._slopes(torch.zeros_like(self.stride), -self._invariant / self.face)

    def _point_slopes(self, z: Tensor, halves: Tensor) -> Tensor:
        """The Jacobian of points z (B, R, 1) that lie `halves` half units from the first face.

        While the faces keep their length, a change of u slides the unit's pin sideways, and turns
        all that follows about that pin. The base frame leaves out the first half of unit 1.
        """
        unit = torch.arange(self.u.shape[-1])
        entered = (2 * unit < halves[..., None]).to(self.u.dtype) - (unit == 0).to(self.u.dtype)
        left = (2 * unit + 1 < halves[..., None]).to(self.u.dtype)
        passed, split = entered + left, entered - left
        arm = (z - self.pins) * passed
        spin = 1 / (self._slender * self.sine)
        by_u = arm * (spin * self.stride / self._slender) + self._axis * (split / 2 / self.sine)
        lean = self.u / self.face**2
        along = (1 - self.u * lean) * (passed / 2 / self._slender)
        aside = (spin * lean) * (self.stride * self._invariant**2 / 2) * split
        by_invariant = self._axis * torch.complex(aside, -along) + arm * (spin * lean)
        return 1j * self._slopes(by_u, by_invariant.sum(-1, keepdim=True), self._mount * z)

    def _slopes(self, by_u: Tensor, by_invariant: Tensor, by_psi: Tensor | float = 0.0) -> Tensor:
        """Carry derivatives by the invariant and by this pose's Ψ over to the variables."""
        first = self.u[..., :1] / self._slender[..., :1] ** 2
        by_psi = by_psi - by_invariant * (self._invariant / 2 / self._cot)
        by_ends = by_psi * (self._blend * (1 + self._ends**2) / (1 + self._cot**2))
        slopes = torch.cat([by_u, by_ends], -1)
        slopes[..., :1] -= by_invariant * (self._invariant * first)
        return slopes


def _pick(values: Tensor, index: Tensor) -> Tensor:
    """The entry (B, R, 1) of `values` (B, R or 1, N) that `index`, (R,) or (B, R), names."""
    rows = max(values.shape[1], index.shape[-1])
    return values.expand(-1, rows, -1).gather(2, index.expand(len(values), rows)[..., None])
