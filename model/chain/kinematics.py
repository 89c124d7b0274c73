"""Where every joint of a chain is. Batched, differentiable, float64, in radians.

`alpha` has shape (..., N) and `psi` shape (...); their leading dimensions broadcast.
"""

import math
from functools import cached_property
from typing import Literal

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from torch import Tensor

from model.chain.joint_ids import A0, A1, B0, B1, P1
from model.errors import ModelError

Mount = Literal["symmetric", "fixed-left", "fixed-right"]
Values = Tensor | ArrayLike

MOUNT_HEADING: dict[str, float] = {"symmetric": 0.0, "fixed-left": -0.5, "fixed-right": 0.5}
"""The heading of unit 1's axis in the base frame, as a multiple of Ψ."""

_BELOW_ONE = math.nextafter(1, 0)  # a unit that is exactly flat would turn the chain by 0 / 0


class LockError(ModelError):
    """Ψ is below the angle at which a unit locks, so the chain has no configuration."""


def as_tensor(values: Values) -> Tensor:
    """Return `values` as a float64 tensor, keeping the gradient of one that has it."""
    if isinstance(values, Tensor):
        return values.to(torch.float64)
    return torch.from_numpy(np.array(values, dtype=np.float64))


def as_complex(points: Values) -> Tensor:
    """Return points (..., 2) as complex numbers (...)."""
    return torch.complex(*as_tensor(points).unbind(-1))


def bar_joints(units: int) -> Tensor:
    """Return the ids (N, 2, 3) of the A end, the pin and the B end of each unit's two bars."""
    first_unit = torch.tensor([[A0, P1, B1], [A1, P1, B0]])
    return first_unit + (A1 - A0) * torch.arange(units)[:, None, None]


def slenderness(alpha: Tensor) -> Tensor:
    """Return √(1 − u²), with u = 2α − 1. Times cos(φ/2), it is the same for every unit."""
    return 2 * torch.sqrt(alpha * (1 - alpha))


def face_invariant(slender: Tensor, psi: Tensor) -> Tensor:
    """Return I = √(1 − u²)·cos(φ/2) (..., 1), from the `slenderness` (..., N) and Ψ (..., 1).

    Every face is √(1 − I²) bar lengths long, so I is the same for all units.
    """
    return slender[..., :1] * (psi / 2).cos()


def unit_strides(alpha: Tensor, psi: Tensor) -> Tensor:
    """Return cos(φ/2) (..., N), unchecked: it is above 1 for a unit that is past its lock."""
    slender = slenderness(alpha)
    return face_invariant(slender, psi[..., None]) / slender


class CentreLine:
    """The line through the middles of a chain's faces Ak–Bk, and the pins beside it.

    Lengths are in bar lengths, and points are complex numbers, with pin 1 at 0. `u` (..., N) is
    2α − 1. `stride` (..., N) is cos(φ/2), which is also the distance from the middle of a face to
    that of the next. `first_heading` (..., 1) is that of unit 1's axis; given as (..., N), it can
    also turn each unit by an angle of its own. Past the lock all is NaN.
    """

    def __init__(self, u: Tensor, stride: Tensor, first_heading: Tensor) -> None:
        self.u, self.stride, self._first_heading = u, stride, first_heading

    @cached_property
    def sine(self) -> Tensor:
        """sin(φ/2) (..., N)."""
        return (1 - self.stride * self.stride).sqrt()

    @cached_property
    def heading(self) -> Tensor:
        """The angle (..., N) of each unit's axis. A unit turns the chain by 2·atan(u·cot(φ/2))."""
        half_turn = (self.u * self.stride / self.sine).atan()
        first_face = self._first_heading - half_turn[..., :1]
        return 2 * half_turn.cumsum(-1) - half_turn + first_face

    @cached_property
    def axis(self) -> Tensor:
        """The heading as a complex number of length 1."""
        return torch.complex(self.heading.cos(), self.heading.sin())

    @cached_property
    def middles(self) -> Tensor:
        """The middles (..., N + 1) of the faces."""
        from_first_face = torch.nn.functional.pad((self.axis * self.stride).cumsum(-1), (1, 0))
        return from_first_face - self._face_to_pin[..., :1]

    @cached_property
    def pins(self) -> Tensor:
        """The pins (..., N)."""
        return self.middles[..., :-1] + self._face_to_pin

    @cached_property
    def tip(self) -> Tensor:
        """The last pin (...), for half the work of placing them all."""
        x, y = ((self.stride * part).sum(-1) for part in (self.heading.cos(), self.heading.sin()))
        tip = torch.complex(x, y)
        # That leads from the first face to the last, and each is half a unit beyond its pin.
        for end, side in ((0, 1), (-1, -1)):
            beyond = torch.complex(
                self.stride[..., end], side * self.u[..., end] * self.sine[..., end]
            )
            tip = tip - beyond / 2 * torch.exp(1j * self.heading[..., end])
        return tip

    @cached_property
    def joints(self) -> Tensor:
        """All the joints (..., 3N + 2), by id."""
        alpha = (1 + self.u) / 2
        toward_a = self.axis * torch.complex(self.stride, -self.sine)
        toward_b = self.axis * torch.complex(self.stride, self.sine)
        a0, b0 = -(alpha * toward_b)[..., :1], -((1 - alpha) * toward_a)[..., :1]
        units = [self.pins, self.pins + alpha * toward_a, self.pins + (1 - alpha) * toward_b]
        return torch.cat([a0, b0, torch.stack(units, -1).flatten(-2)], -1)

    @cached_property
    def _face_to_pin(self) -> Tensor:
        return self.axis * torch.complex(self.stride / 2, self.u * self.sine / 2)


def lock_angle(alpha: Values) -> Tensor:
    """Return the Ψ (...) at which the most lopsided unit's bars lie on one line."""
    slender = slenderness(as_tensor(alpha))
    return 2 * torch.acos(slender.amin(-1) / slender[..., 0])


def unit_angles(alpha: Values, psi: Values) -> Tensor:
    """Return φ (..., N). Raises `LockError` if any chain of the batch is past its lock."""
    return 2 * torch.acos(_checked_strides(as_tensor(alpha), as_tensor(psi)))


def _checked_strides(alpha: Tensor, psi: Tensor) -> Tensor:
    if not ((alpha > 0) & (alpha < 1)).all():
        raise ModelError("Every α must lie between 0 and 1: it is a fraction of the bar's length.")
    if not ((psi > 0) & (psi <= math.pi)).all():
        raise ModelError("Ψ is out of range. Give an angle above 0° and up to 180°.")
    cosine = unit_strides(alpha, psi)
    if (cosine > 1).any():
        worst = int(cosine.argmax())
        chain, unit = divmod(worst, cosine.shape[-1])
        lock = lock_angle(alpha.detach()).expand(cosine.shape[:-1]).flatten()[chain]
        raise LockError(
            f"Unit {unit + 1} locks at Ψ = {math.degrees(lock):.2f}°, and the chain has no shape "
            "below that. Stay above that angle, or move that unit's α toward 0.5."
        )
    return cosine


def turning_angles(alpha: Values, phi: Values) -> Tensor:
    """Return φ*, the angle by which a unit of that α and φ turns the chain to the left."""
    half = as_tensor(phi) / 2
    return 2 * torch.atan2((2 * as_tensor(alpha) - 1) * torch.cos(half), torch.sin(half))


def joints(alpha: Values, psi: Values, bar_length: Values, mount: Mount = "symmetric") -> Tensor:
    """Return the joints (..., 3N + 2, 2) by id, in the base frame and the unit of `bar_length`."""
    alpha, psi = as_tensor(alpha), as_tensor(psi)
    stride = _checked_strides(alpha, psi).clamp(max=_BELOW_ONE)
    line = CentreLine(2 * alpha - 1, stride, MOUNT_HEADING[mount] * psi[..., None])
    return torch.view_as_real(line.joints) * as_tensor(bar_length)[..., None, None]


def descent(alpha: Values, step: float = math.radians(0.1)) -> Tensor:
    """Return angles at most `step` apart from fully folded down to the lock of one chain."""
    lowest = float(lock_angle(alpha)) + 1e-7
    count = math.ceil((math.pi - lowest) / step) + 1
    return torch.linspace(math.pi, lowest, count, dtype=torch.float64)


def closure_angle(alpha: Values) -> float | None:
    """Return Ψ* of one chain: the largest Ψ at which it turns a full circle, if it ever does."""

    def excess(psi: Values) -> Tensor:
        return turning_angles(alpha, unit_angles(alpha, psi)).sum(-1).abs() - 2 * math.pi

    grid = descent(alpha)
    closed = (excess(grid) >= 0).nonzero()
    if not len(closed):
        return None
    first = int(closed[0])
    return brentq(lambda psi: float(excess(psi)), float(grid[first]), float(grid[first - 1]))
