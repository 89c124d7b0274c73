"""Quick models of a loaded chain that is being deployed, for the designers' searches.

While every screw slides, the friction on it follows from its direction of motion, and the loads
on each unit from the friction beyond it. So a pose needs no history, and is a few sums along the
chain. Each unit's three screws rub as one, and it gives way as a unit with α = 0.5 does.
`model.loaded` makes neither shortcut, also knows sticking, and has the last word.

Lengths are in bar lengths, and forces in the friction on one screw.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from model.chain.kinematics import MOUNT_HEADING, CentreLine
from model.loaded import Material
from model.loaded.chains import SCREWS_PER_UNIT, scaled_material

_FOLDED_FLAT = 3e-3  # cos²(φ/2) at 174°
_SCREWS_AHEAD = 1 / 3  # of a stride: one screw is at a unit's middle, and two half a stride on
# From one face to the next, each side's load crosses the play of four holes.
_PLAYS_ACROSS_FACE = 8
# Of the power that the friction beyond a unit takes, its own deploying supplies about this share.
_OWN_POWER = 0.4
# A chain's give takes up a screw's turning back, so the friction on a slow one changes gradually.
_SLOW = 0.4  # of the chain's mean speed
_LIGHT = 1.0  # a unit with less of a moment counts as unloaded


class SlidingChain(NamedTuple):
    """Poses (...), with the servo's torque in each."""

    line: CentreLine
    torque_n_m: Tensor
    lag: Tensor
    """(..., N): by how much the square of each unit's `face_invariant` trails the ideal chain's."""


def trail(
    u: Tensor, psi: Tensor, material: Material, bar_length_mm: float, mount: str
) -> SlidingChain:
    """As `slide`, but rougher: every unit trails the one before, whichever way its friction points.

    A search for a stroke would make use of the sudden changes that `slide` shows where a screw
    turns back, which a real chain smooths away. This model has none.
    """
    chain = _Chain(u, psi, material, bar_length_mm, mount)
    return chain.result(*chain.trailing())


def slide(
    u: Tensor, psi: Tensor, material: Material, bar_length_mm: float, mount: str
) -> SlidingChain:
    """Return chains `u` (..., N) as they pass `psi` (..., 1); NaN where the ideal chain locks."""
    chain = _Chain(u, psi, material, bar_length_mm, mount)
    with torch.no_grad():  # a first guess has little part in the slopes
        guess = chain.trailing()
    return chain.result(*chain.yielding(guess))


@dataclass(frozen=True)
class _Vectors:
    """A vector (..., N) for each unit. Torch is several times slower with complex numbers."""

    x: Tensor
    y: Tensor

    def map(self, change: Callable[[Tensor], Tensor]) -> "_Vectors":
        return _Vectors(change(self.x), change(self.y))

    def plus(self, other: "_Vectors", share: float) -> "_Vectors":
        return _Vectors(self.x.add(other.x, alpha=share), self.y.add(other.y, alpha=share))

    def times(self, factor: Tensor) -> "_Vectors":
        return _Vectors(factor * self.x, factor * self.y)

    def dot(self, other: "_Vectors") -> Tensor:
        return self.x * other.x + self.y * other.y

    def cross(self, other: "_Vectors") -> Tensor:
        return self.x * other.y - self.y * other.x


class _Motion:
    """How each unit (..., N) of a pose moves as Ψ falls by one radian.

    `opening` is the rate of φ/2, and `spin` that of the heading. `velocity` is that of the unit's
    middle, and `sliding` that of its screws. `step` leads from one of its faces to the other.
    """

    def __init__(self, line: CentreLine, slender2: Tensor, mount_heading: float) -> None:
        # All faces shorten alike, so (1 − u²)·sin φ·φ′ is the same for every unit.
        leverage = slender2 * line.sine * line.stride
        self.opening = -0.5 * leverage[..., :1] / leverage
        turning = -2 * line.u * self.opening / (1 - slender2 * line.stride**2)
        self.spin = _from_first_pin(turning) - mount_heading

        axis = _Vectors(line.heading.cos(), line.heading.sin())
        self.step = axis.times(line.stride)
        longer = axis.times(-line.sine * self.opening)
        step_rate = _Vectors(longer.x - self.spin * self.step.y, longer.y + self.spin * self.step.x)
        self.velocity = step_rate.map(_from_first_pin)
        self.sliding = self.velocity.plus(step_rate, _SCREWS_AHEAD)
        self.speed2 = self.sliding.dot(self.sliding) + 1e-9

    @cached_property
    def power(self) -> Tensor:
        """What the friction on each unit and beyond takes. At unit 1, it is the servo's torque."""
        return SCREWS_PER_UNIT * _to_tip(self.speed2.sqrt())

    def moments(self) -> tuple[Tensor, Tensor]:
        """Return the sum of the moments on each unit's two bars, and their difference.

        The sum bends the chain there. The difference holds the unit back from deploying: it
        supplies the power that the unit's own travel and spin do not.
        """
        slow = _SLOW * self.power[..., :1] / (SCREWS_PER_UNIT * self.power.shape[-1])
        friction = self.sliding.times(-SCREWS_PER_UNIT * (self.speed2 + slow**2).rsqrt())
        middles = self.step.map(_from_base)
        screws, force = middles.plus(self.step, _SCREWS_AHEAD), friction.map(_to_tip)
        bending = _to_tip(screws.cross(friction)) - middles.cross(force)
        own_power = self.power + force.dot(self.velocity) + bending * self.spin
        return bending, -own_power / self.opening


class _Give(NamedTuple):
    """How far each unit (..., N) is from its ideal pose, and the torque (...) that this takes."""

    lag: Tensor
    kink: Tensor | float
    """What is added to its heading."""
    torque: Tensor


class _Chain:
    """Chains `u` (..., N) at `psi` (..., 1), whose give is yet to be found."""

    def __init__(
        self, u: Tensor, psi: Tensor, material: Material, bar_length_mm: float, mount: str
    ) -> None:
        play, self._compliance = (
            part[..., None].to(u.dtype) for part in scaled_material(material, bar_length_mm)[:2]
        )
        self._slack = _PLAYS_ACROSS_FACE * play
        self._unit_torque_n_m = material.drag_n * bar_length_mm / 1000
        self._u, self._psi, self._mount_heading = u, psi, MOUNT_HEADING[mount]
        self._slender2 = 1 - u * u
        self._invariant2 = self._slender2[..., :1] * (psi / 2).cos() ** 2

    def trailing(self) -> _Give:
        """Return the give if all the play goes into lag, and every bar bends with the power."""
        face = (1 - self._invariant2).sqrt()
        units_passed = torch.arange(self._u.shape[-1]) + 0.5
        by_play = 2 * face * self._slack * units_passed
        line = self._pose(by_play, 0.0)
        motion = _Motion(line, self._slender2, self._mount_heading)
        folding = -_OWN_POWER * motion.power / motion.opening
        by_bending = _from_base(self._compliance * line.sine * line.stride * folding)
        return _Give(by_play + by_bending, 0.0, motion.power[..., 0])

    def yielding(self, guess: _Give) -> _Give:
        """Return the give under the loads of the pose that `guess` gives.

        The folding moment pulls a face's two ends apart, and the bending moment pushes one along
        the chain and the other back. The screws cross their holes in the direction of the sum.
        """
        line = self._pose(guess.lag, guess.kink)
        motion = _Motion(line, self._slender2, self._mount_heading)
        bending, folding = motion.moments()
        along = bending * line.stride / line.sine
        slack = self._slack * (folding * folding + along * along + _LIGHT**2).rsqrt()
        lag = line.sine * folding * (2 * slack + self._compliance * line.stride)
        kink = slack * along / line.sine + self._compliance / 2 * bending
        return _Give(_from_base(lag), _from_base(kink), motion.power[..., 0])

    def result(self, lag: Tensor, kink: Tensor | float, torque: Tensor) -> SlidingChain:
        return SlidingChain(self._pose(lag, kink), torque * self._unit_torque_n_m, lag)

    def _pose(self, lag: Tensor, kink: Tensor | float) -> CentreLine:
        stride = ((self._invariant2 - lag) / self._slender2).clamp(min=_FOLDED_FLAT).sqrt()
        return CentreLine(self._u, stride, self._mount_heading * self._psi + kink)


def _from_base(steps: Tensor) -> Tensor:
    """Sum what each unit (..., N) adds, from the first face to the middle of each."""
    return steps @ _halfway(steps)


def _from_first_pin(steps: Tensor) -> Tensor:
    """As `_from_base`, but from the middle of unit 1, which the mount holds still."""
    halfway = _halfway(steps)
    return steps @ (halfway - halfway[:, :1])


def _to_tip(values: Tensor) -> Tensor:
    """Sum `values` (..., N) over each unit and all that follow it."""
    return values @ _halfway(values).T.ceil()


def _halfway(like: Tensor) -> Tensor:
    """Return (N, N): the share of the row's unit that lies before the middle of the column's."""
    units = like.shape[-1]
    return like.new_ones(units, units).triu(1).fill_diagonal_(0.5)
