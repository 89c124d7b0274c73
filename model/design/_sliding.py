"""Two cheap models of a loaded chain that is being deployed, for the designers' searches.

The sliding model assumes that every screw slides. The friction on each then follows from its
direction of motion, and the loads on a unit from the friction beyond it, so a pose is a few sums
along the chain. A unit's three screws rub as one, and it deflects as a unit with α = 0.5 does.

The lag model also assumes that the loads only make each unit lag the one before. It is smooth where
a screw reverses; the sliding model jumps there, and a wide search for a stroke would exploit that.

Lengths are in bar lengths, and forces in the friction on one screw.
"""

import math
from functools import cached_property

import torch
from torch import Tensor

from model.chain.kinematics import MOUNT_HEADING, CentreLine
from model.loaded import Material
from model.loaded.chains import SCREWS_PER_UNIT, scaled_material
from model.loaded.history import REST_DEG

REST_PSI = math.radians(REST_DEG)

_FOLDED_FLAT = 3e-3  # cos²(φ/2) at 174°
_SCREWS_AHEAD = 1 / 3  # of a stride: one screw is at a unit's middle, and two half a stride on
# From one face to the next, each side's load crosses the play of four holes.
_PLAYS_ACROSS_FACE = 8
# These three are empirical; tests hold both models to the stick-slip one.
_OWN_POWER = 0.4  # the share of the friction's power beyond a unit that its own deploying supplies
_SLOW = 0.4  # of the mean speed: below this, a screw's friction fades, and does not flip at once
_LIGHT_MOMENT = 1.0  # below this, a unit's play is only partly taken up


class LagPose:
    """Chains `u` (..., N) as they pass `psi` (..., 1), by the lag model; NaN past the lock.

    They turned back at the angle `top` (..., 1), or else so long ago that it no longer matters.
    The results are the `line` and `torque_n_m` (...). `lag` (..., N) is how far each unit's squared
    `face_invariant` is behind the ideal chain's, once the whole chain slides.
    """

    def __init__(
        self,
        u: Tensor,
        psi: Tensor,
        material: Material,
        length_mm: float,
        mount: str,
        top: Tensor | None = None,
    ) -> None:
        play, self._compliance = (
            part[..., None].to(u.dtype) for part in scaled_material(material, length_mm)[:2]
        )
        self._slack = _PLAYS_ACROSS_FACE * play
        self._u, self._psi, self._mount_heading = u, psi, MOUNT_HEADING[mount]
        self._slender2 = 1 - u * u
        self._invariant2 = self._slender2[..., :1] * (psi / 2).cos() ** 2
        self.lag, kink, torque = self._deflection()
        self.line = self._line(self.lag if top is None else self._lag_since(top), kink)
        self.torque_n_m = torque * (material.drag_n * length_mm / 1000)

    def _deflection(self) -> tuple[Tensor, Tensor | float, Tensor]:
        """Return each unit's lag, what is added to its heading, and the servo's torque.

        All the play goes into lag, and every bar bends in proportion to the power that passes it.
        """
        face = (1 - self._invariant2).sqrt()
        by_play = 2 * face * self._slack * (torch.arange(self._u.shape[-1]) + 0.5)
        line = self._line(by_play, 0.0)
        motion = _Motion(line, self._slender2, self._mount_heading)
        folding = -_OWN_POWER * motion.power / motion.opening
        by_bending = _from_base(self._compliance * line.sine * line.stride * folding)
        return by_play + by_bending, 0.0, motion.power[..., 0]

    def _lag_since(self, top: Tensor) -> Tensor:
        """Return what there is of the full lag, in a chain that has come down from `top`.

        The reversal travels from base to tip, and has passed the units whose full lag is less than
        the base's travel. Beyond them the play is still taken up the other way, so the lag falls
        along the chain as fast as it rose. A tail that the run-up never reached is still at rest.
        """
        travel = self._invariant2 - self._slender2[..., :1] * (top / 2).cos() ** 2
        at_rest = self._invariant2 - self._slender2[..., :1] * math.cos(REST_PSI / 2) ** 2
        return self.lag.minimum((2 * travel - self.lag).maximum(at_rest))

    def _line(self, lag: Tensor, kink: Tensor | float) -> CentreLine:
        stride = ((self._invariant2 - lag) / self._slender2).clamp(min=_FOLDED_FLAT).sqrt()
        return CentreLine(self._u, stride, self._mount_heading * self._psi + kink)


class SlidingPose(LagPose):
    """The same by the sliding model, which takes its loads from the lag model's pose."""

    def _deflection(self) -> tuple[Tensor, Tensor | float, Tensor]:
        """The folding moment pulls a face's two ends apart, and the bending moment pushes one along
        the chain and the other back. The screws cross their holes in the direction of the sum."""
        with torch.no_grad():  # a first guess has little part in the Jacobian
            guess = super()._deflection()[:2]
        line = self._line(*guess)
        motion = _Motion(line, self._slender2, self._mount_heading)
        bending, folding = motion.moments()
        along = bending * line.stride / line.sine
        slack = self._slack * (folding * folding + along * along + _LIGHT_MOMENT**2).rsqrt()
        lag = line.sine * folding * (2 * slack + self._compliance * line.stride)
        kink = slack * along / line.sine + self._compliance / 2 * bending
        return _from_base(lag), _from_base(kink), motion.power[..., 0]


class _Motion:
    """How each unit (..., N) of a pose moves as Ψ falls by one radian.

    `opening` is the rate of φ/2, and `spin` that of the heading. `velocity` is that of the unit's
    middle, and `sliding` that of its screws. `step` leads from one of its faces to the other.
    These three are vectors (2, ..., N): torch is several times slower with complex numbers.
    """

    def __init__(self, line: CentreLine, slender2: Tensor, mount_heading: float) -> None:
        # All faces shorten alike, so (1 − u²)·sin φ·φ′ is the same for every unit.
        leverage = slender2 * line.sine * line.stride
        self.opening = -0.5 * leverage[..., :1] / leverage
        turning = -2 * line.u * self.opening / (1 - slender2 * line.stride**2)
        self.spin = _from_first_pin(turning) - mount_heading

        cos, sin = line.heading.cos(), line.heading.sin()
        self.step = line.stride * torch.stack([cos, sin])
        forward, left = -line.sine * self.opening, self.spin * line.stride
        step_rate = torch.stack([forward * cos - left * sin, forward * sin + left * cos])
        self.velocity = _from_first_pin(step_rate)
        self.sliding = self.velocity + _SCREWS_AHEAD * step_rate
        self.speed2 = self.sliding.square().sum(0) + 1e-9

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
        friction = self.sliding * (-SCREWS_PER_UNIT * (self.speed2 + slow**2).rsqrt())
        middles, force = _from_base(self.step), _to_tip(friction)
        screws = middles + _SCREWS_AHEAD * self.step
        bending = _to_tip(_cross(screws, friction)) - _cross(middles, force)
        own_power = self.power + (force * self.velocity).sum(0) + bending * self.spin
        return bending, -own_power / self.opening


def _cross(one: Tensor, other: Tensor) -> Tensor:
    (x, y), (other_x, other_y) = one, other
    return x * other_y - y * other_x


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
