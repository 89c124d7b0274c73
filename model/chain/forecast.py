"""Where a chain that was seen at one Ψ will be at a nearby one, whatever its loads.

A pose is taken apart into the shape of each unit, relative to the face A–B on which it stands.
Each shape then changes as an ideal unit's would from the angle that it really has, and the chain
is put together again. So lag, bending and errors in α are all kept as they were seen.
"""

import torch
from torch import Tensor

from model.chain.joint_ids import A_ENDS, B_ENDS, PINS, a_ends, b_ends, joint_count, pins
from model.chain.kinematics import Values, as_complex, as_tensor, bar_joints, joints, slenderness
from model.chain.measuring import bar_lengths, seen_alpha, seen_unit_angles

_STRIDE, _FACE_LENGTH = 1, 3  # among the four numbers of a shape
_LEAST_ANGLE = 1e-4


def filled_in(points: Values, alpha: Values) -> Tensor:
    """Return joints (3N + 2, 2) with each missing one placed by two others on one of its bars.

    An `alpha` (N,) that is NaN is taken from where the unit's bars cross. This is for
    foreseeing collisions, and never for measuring.
    """
    z, alpha = as_complex(points).clone(), as_tensor(alpha)[:, None]
    ids = bar_joints(len(alpha))
    while True:
        a, pin, b = z[ids].unbind(-1)
        alpha = alpha.where(alpha.isfinite(), _crossing(a, b))
        implied = [(pin - alpha * b) / (1 - alpha), a + alpha * (b - a), a + (pin - a) / alpha]
        placed = torch.stack(implied, -1)
        news = z[ids].isnan() & ~placed.isnan()
        if not news.any():
            return torch.view_as_real(z)
        z[ids[news]] = placed[news]


def _crossing(a: Tensor, b: Tensor) -> Tensor:
    """Return α (N, 1) from the A ends and the B ends (N, 2) of each unit's two bars."""
    (a_one, a_other), (one, other) = a.split(1, -1), (b - a).split(1, -1)
    return ((a_other - a_one) / other).imag / (one / other).imag


def unit_shapes(points: Values) -> Tensor:
    """Return the shapes (..., N, 4) of the units of a whole pose, as complex numbers.

    They are the pin and the middle of the far face, from the middle of the near face and in its
    directions; the turn from the near face to the far one; and the length of the far face.
    """
    z = as_complex(points)
    middle, face = (a_ends(z) + b_ends(z)) / 2, b_ends(z) - a_ends(z)
    origin, direction = middle[..., :-1], face[..., :-1].sgn()
    places = [(point - origin) / direction for point in (pins(z), middle[..., 1:])]
    turn = (face[..., 1:] / direction).angle()
    return torch.stack([*places, turn + 0j, face[..., 1:].abs() + 0j], -1)


def ideal_change(points: Values, psi: float, to_psi: Values) -> Tensor:
    """Return how the `unit_shapes` (K, N, 4) would change with no loads, for angles (K,)."""
    alpha, phi = seen_alpha(points), seen_unit_angles(points)
    length = bar_lengths(points).mean()

    def shapes_at(angles: Tensor) -> Tensor:
        angles = angles.clamp(_LEAST_ANGLE, torch.pi)
        return unit_shapes(joints(alpha[:, None], angles, length))[..., 0, :]

    cosines = unit_cosines(points, psi, to_psi)
    return shapes_at(2 * torch.acos(cosines.clamp(max=1))) - shapes_at(phi)


def unit_cosines(points: Values, psi: float, to_psi: Values) -> Tensor:
    """Return cos(φ/2) (K, N) at the angles (K,). A unit is past its lock where it exceeds 1.

    The square of every face changes by the same amount, as in an ideal chain.
    """
    slender = slenderness(seen_alpha(points))
    squares = (slender * torch.cos(seen_unit_angles(points) / 2)) ** 2
    gain = (torch.cos(as_tensor(to_psi)) - torch.cos(as_tensor(psi))) / 2 * slender[0] ** 2
    return (squares + gain[:, None]).clamp(min=0).sqrt() / slender


def without_folding(points: Values, change: Tensor) -> Tensor:
    """Return changes (K, N, 4) in which every unit that would grow shorter stays as it is."""
    shapes = unit_shapes(points)
    is_shorter = (shapes + change)[..., _STRIDE].abs() < shapes[..., _STRIDE].abs()
    return change.masked_fill(is_shorter[..., None], 0)


def reshaped(points: Values, change: Tensor) -> Tensor:
    """Return the poses (K, 3N + 2, 2) that changes (K, N, 4) in its unit shapes make of a pose.

    The first face keeps its middle and its direction.
    """
    z = as_complex(points)
    pin, stride, turn, face_length = (unit_shapes(points) + change).unbind(-1)
    first_face = b_ends(z)[0] - a_ends(z)[0]
    direction = first_face.sgn() * torch.exp(1j * _running_sum(turn.real))
    middle = a_ends(z)[0] + first_face / 2 + _running_sum(stride * direction[:, :-1])
    first_length = first_face.abs() + change[:, :1, _FACE_LENGTH].real
    half_face = torch.cat([first_length, face_length.real], -1) * direction / 2

    poses = z.new_empty(len(change), joint_count(change.shape[1]))
    poses[:, A_ENDS], poses[:, B_ENDS] = middle - half_face, middle + half_face
    poses[:, PINS] = middle[:, :-1] + pin * direction[:, :-1]
    return torch.view_as_real(poses)


def _running_sum(steps: Tensor) -> Tensor:
    """Return the sums (K, N + 1) of the first 0 to N of the steps (K, N)."""
    return torch.cat([torch.zeros_like(steps[:, :1]), steps.cumsum(-1)], -1)
