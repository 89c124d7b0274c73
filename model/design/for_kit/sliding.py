"""A quick model of a loaded chain that is being deployed, for the designers' searches.

While every screw slides, the friction on it follows from its direction of motion, and the forces
in the holes follow from the friction by statics. So a pose needs no history, and is a few sums
along the chain. `model.loaded` also knows sticking and turning back, and has the last word.

Lengths are in bar lengths, forces in the friction on one screw, and points are complex numbers.
Each unit has its pin and four ends: A and B of the face before it, and A and B of the face after.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from model.kinematics import MOUNT_HEADING, face_invariant
from model.loaded import Material
from model.loaded.chains import scaled_material

_FOLDED_FLAT = 3e-3  # cos²(φ/2) at 174°
# Below these a screw counts as at rest, and a hole as unloaded. They keep the model smooth.
_SLOW, _LIGHT = 0.05, 0.5


class SlidingChain(NamedTuple):
    """Poses: `a_ends` and `b_ends` (..., N + 1), `pins` (..., N), and the servo's torque (...)."""

    a_ends: Tensor
    b_ends: Tensor
    pins: Tensor
    torque_n_m: Tensor
    lag: Tensor
    """(..., N): by how much the square of each unit's `face_invariant` trails the ideal chain's."""


class _Ends(NamedTuple):
    """A vector (..., N) for each end. The bars are a_before–b_after and b_before–a_after."""

    a_before: Tensor
    b_before: Tensor
    a_after: Tensor
    b_after: Tensor


class _Pose(NamedTuple):
    cosine: Tensor
    sine: Tensor
    """Of φ/2."""
    axis: Tensor
    pins: Tensor
    arms: _Ends
    """From the pin to each end, in the unit's own frame, whose x is its axis."""


def slide(
    u: Tensor, psi: Tensor, material: Material, bar_length_mm: float, mount: str
) -> SlidingChain:
    """Return chains `u` (..., N) as they pass `psi` (..., 1); NaN where the ideal chain locks."""
    play, compliance = (
        part[..., None].to(u.dtype) for part in scaled_material(material, bar_length_mm)[:2]
    )
    alpha, slender2 = (1 + u) / 2, 1 - u * u
    invariant2 = face_invariant(slender2.sqrt(), psi) ** 2
    first_heading = MOUNT_HEADING[mount] * psi

    def under_loads_of(pose: _Pose) -> tuple[_Ends, Tensor, Tensor]:
        give, torque = _give(alpha, pose, play, compliance, MOUNT_HEADING[mount])
        before, after = _face_stretches(alpha, pose, give)
        return give, (after - before).cumsum(-1) - after, torque

    def place(give: _Ends | None, lag: Tensor | float) -> _Pose:
        cosine2 = ((invariant2 - lag) / slender2).clamp(min=_FOLDED_FLAT)
        return _place(alpha, cosine2, first_heading, give)

    # The loads of the ideal pose give a better pose, whose own loads give the result. The first
    # loads have little part in the slopes, and leaving it out halves their cost.
    with torch.no_grad():
        give, lag, _ = under_loads_of(place(None, 0.0))
    give, lag, torque = under_loads_of(place(give, lag))
    pose = place(give, lag)
    arms, pins, axis = pose.arms, pose.pins, pose.axis
    a_ends = torch.cat([(axis * arms.a_before)[..., :1], pins + axis * arms.a_after], -1)
    b_ends = torch.cat([(axis * arms.b_before)[..., :1], pins + axis * arms.b_after], -1)
    return SlidingChain(a_ends, b_ends, pins, torque * material.drag_n * bar_length_mm / 1000, lag)


def _place(alpha: Tensor, cosine2: Tensor, first_heading: Tensor, give: _Ends | None) -> _Pose:
    """Join units face to face, given their cos²(φ/2) and how far their ends `give`."""
    cosine, sine = cosine2.sqrt(), (1 - cosine2).sqrt()
    to_b = torch.complex(cosine, sine)
    to_a = torch.complex(cosine, -sine)
    arms = _Ends(-alpha * to_b, (alpha - 1) * to_a, alpha * to_a, (1 - alpha) * to_b)
    if give is not None:
        arms = _Ends(*(arm + moved for arm, moved in zip(arms, give, strict=True)))
    face_before, face_after = arms.b_before - arms.a_before, arms.b_after - arms.a_after
    turns = (face_after[..., :-1] * face_before[..., 1:].conj()).angle()
    heading = _from_base(turns) + first_heading
    axis = torch.complex(heading.cos(), heading.sin())
    pins = _from_base((axis * arms.a_after)[..., :-1] - (axis * arms.a_before)[..., 1:])
    return _Pose(cosine, sine, axis, pins, arms)


def _give(
    alpha: Tensor, pose: _Pose, play: Tensor, compliance: Tensor, mount_heading: float
) -> tuple[_Ends, Tensor]:
    """Return how far each end's screw is from where a perfect bar would hold it, and the torque."""
    arms = pose.arms
    forces, to_b_moment, to_a_moment, torque = _forces(alpha, pose, mount_heading)
    # A screw sits on the side of its hole toward which it pushes the bar.
    on_pin_b = _direction(forces.a_before + forces.b_after, _LIGHT)
    on_pin_a = _direction(forces.b_before + forces.a_after, _LIGHT)
    give = _Ends(
        play * (_direction(forces.a_before, _LIGHT) + on_pin_b),
        play * (_direction(forces.b_before, _LIGHT) + on_pin_a),
        play * (_direction(forces.a_after, _LIGHT) + on_pin_a)
        + 1j * (compliance * to_a_moment) * arms.a_after,
        play * (_direction(forces.b_after, _LIGHT) + on_pin_b)
        + 1j * (compliance * to_b_moment) * arms.b_after,
    )
    return give, torque


def _forces(
    alpha: Tensor, pose: _Pose, mount_heading: float
) -> tuple[_Ends, Tensor, Tensor, Tensor]:
    """Return the forces on the ends, in each unit's frame, the two bars' moments and the torque.

    All the friction beyond a pin acts on the unit through its two far ends. That gives the sum of
    their forces, and the sum of the two bars' moments. The power that this friction takes gives
    the moments' difference.
    """
    cosine, sine, axis, pins, arms = pose
    opening, spin = _rates(alpha, pose, mount_heading)
    to_a, to_b = axis * arms.a_after, axis * arms.b_after
    a_moves, b_moves = 1j * (spin - opening) * to_a, 1j * (spin + opening) * to_b
    from_a = 1j * (spin + opening) * (axis * arms.a_before)
    pin_velocity = _from_base(a_moves[..., :-1] - from_a[..., 1:])

    velocity = torch.stack([pin_velocity, pin_velocity + a_moves, pin_velocity + b_moves])
    friction = -_direction(velocity, _SLOW)
    place = torch.stack([pins, pins + to_a, pins + to_b])
    force = _beyond_pin(friction)
    moment = _beyond_pin(_cross(place, friction)) - _cross(pins, force)
    power = _beyond_pin(_dot(velocity, friction))
    difference = (power - _dot(force, pin_velocity) - moment * spin) / opening
    to_b_moment, to_a_moment = (moment + difference) / 2, (moment - difference) / 2

    def share(total: Tensor, on_b_bar: Tensor, on_a_bar: Tensor) -> Tensor:
        """Return the first bar's share of a force, given the part across each of the bars."""
        rest = cosine * total.imag + sine * total.real - on_a_bar
        return torch.complex((rest - on_b_bar) / (2 * sine), (rest + on_b_bar) / (2 * cosine))

    after = force * axis.conj()
    before = -(force + friction[0]) * axis.conj()
    b_after = share(after, to_b_moment / (1 - alpha), to_a_moment / alpha)
    a_before = share(before, to_b_moment / alpha, to_a_moment / (1 - alpha))
    return (
        _Ends(a_before, before - a_before, after - b_after, b_after),
        to_b_moment,
        to_a_moment,
        -power[..., 0],
    )


def _rates(alpha: Tensor, pose: _Pose, mount_heading: float) -> tuple[Tensor, Tensor]:
    """Return the rates (..., N) of φ/2 and of each unit's heading, as Ψ falls by one radian.

    All faces shorten alike, so (1 − u²)·sin φ·φ′ is the same for every unit.
    """
    u = 2 * alpha - 1
    leverage = (1 - u * u) * pose.sine * pose.cosine
    opening = -0.5 * leverage[..., :1] / leverage
    half_turning = -u * opening / (pose.sine**2 + (u * pose.cosine) ** 2)
    return opening, _from_base(half_turning[..., :-1] + half_turning[..., 1:]) - mount_heading


def _face_stretches(alpha: Tensor, pose: _Pose, give: _Ends) -> tuple[Tensor, Tensor]:
    """Return what `give` adds to the squared length of the faces before and after each unit."""
    across = (2 * alpha - 1) * pose.cosine
    before = _dot(torch.complex(across, pose.sine), give.b_before - give.a_before)
    after = _dot(torch.complex(-across, pose.sine), give.b_after - give.a_after)
    return 2 * before, 2 * after


def _from_base(steps: Tensor) -> Tensor:
    """Return the running sum (..., N) of the steps (..., N − 1) between units, from 0."""
    return torch.nn.functional.pad(steps.cumsum(-1), (1, 0))


def _beyond_pin(values: Tensor) -> Tensor:
    """Sum values (3, ..., N) of each unit's pin, A and B over all the screws beyond each pin."""
    return values.sum(0).flip(-1).cumsum(-1).flip(-1) - values[0]


def _direction(vector: Tensor, small: float) -> Tensor:
    return vector * (vector.real**2 + vector.imag**2 + small**2).rsqrt()


def _dot(one: Tensor, other: Tensor) -> Tensor:
    return (one.conj() * other).real


def _cross(one: Tensor, other: Tensor) -> Tensor:
    return (one.conj() * other).imag
