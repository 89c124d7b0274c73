"""What seen joints say of α and Ψ directly, with no fit. Unseen joints are NaN."""

import math

import torch
from torch import Tensor

from model.chain.joint_ids import A0, B0, P1, a_ends, b_ends, pins, unit_count
from model.chain.kinematics import Values, as_complex, as_tensor, bar_joints, slenderness


def _bars(points: Values) -> tuple[Tensor, ...]:
    """Return the A ends, pins and B ends (..., N, 2 bars), as complex numbers."""
    z = as_complex(points)
    return z[..., bar_joints(unit_count(z.shape[-1]))].unbind(-1)


def bar_lengths(points: Values) -> Tensor:
    """Return the hole-to-hole lengths (..., N, 2) of the bars of joints (..., 3N + 2, 2)."""
    a, _, b = _bars(points)
    return (b - a).abs()


def seen_alpha(points: Values) -> Tensor:
    """Return α (..., N): where each pin is along those of its bars that were wholly seen."""
    a, pin, b = _bars(points)
    return ((pin - a) / (b - a)).real.nanmean(-1)


def seen_unit_angles(points: Values) -> Tensor:
    """Return φ (..., N), the angle between each unit's two bars."""
    a, pin, b = _bars(points)
    # Any two joints of a bar give its direction; its two ends give it best.
    direction = b - a
    for arm in (pin - a, b - pin):
        direction = torch.where(direction.isnan(), arm, direction)
    return (-direction[..., 0] / direction[..., 1]).angle()


def psi_of_units(points: Values, alpha: Values) -> Tensor:
    """Return the Ψ (..., N) at which an ideal chain would have each unit as it was seen."""
    return 2 * torch.acos(_half_psi_cosines(points, alpha).clamp(max=1))


def seen_psi(points: Values, alpha: Values) -> Tensor:
    """Return Ψ (...) of an ideal chain, from all its seen units, given α (..., N); else NaN."""
    return 2 * torch.acos(_half_psi_cosines(points, alpha).nanmean(-1).clamp(max=1))


def _half_psi_cosines(points: Values, alpha: Values) -> Tensor:
    slender = slenderness(as_tensor(alpha))
    return slender * torch.cos(seen_unit_angles(points) / 2) / slender[..., :1]


def crank_angle(points: Values) -> Tensor:
    """Return the angle A0–P1–B0 (...), from those three joints alone."""
    z = as_complex(points)
    return ((z[..., A0] - z[..., P1]) / (z[..., B0] - z[..., P1])).angle() % math.tau


def total_turn(points: Values) -> Tensor:
    """Return the angle (...) by which the faces A–B turn from base to tip: ±2π at Ψ*."""
    z = as_complex(points)
    faces = b_ends(z) - a_ends(z)
    return (faces[..., 1:] / faces[..., :-1]).angle().sum(-1)


def pin_curvature(points: Values) -> Tensor:
    """Return the curvature (..., N − 2) of the circle through each pin and its two neighbours."""
    z = pins(as_complex(points))
    steps = z.diff()
    turn = (steps[..., 1:] * steps[..., :-1].conj()).sgn().imag
    return 2 * turn / (z[..., 2:] - z[..., :-2]).abs()


def rigid_motion(moving: Values, fixed: Values) -> tuple[Tensor, Tensor]:
    """Return the complex turn and shift (..., 1) that best lay points (..., J, 2) on `fixed`."""
    target = as_complex(fixed)
    source = as_complex(moving)
    seen = ~target.isnan()
    source, target = source * seen, torch.where(seen, target, 0)
    count = seen.sum(-1, keepdim=True)
    from_centre, to_centre = (z.sum(-1, keepdim=True) / count for z in (source, target))
    turn = ((target - to_centre) * (source - from_centre).conj() * seen).sum(-1, keepdim=True).sgn()
    return turn, to_centre - turn * from_centre


def moved(points: Values, motion: tuple[Tensor, Tensor]) -> Tensor:
    """Return points (..., M, 2) after a `rigid_motion`."""
    turn, shift = motion
    return torch.view_as_real(as_complex(points) * turn + shift)


def aligned(moving: Values, fixed: Values) -> Tensor:
    """Return `moving` laid on the seen points of `fixed`, without scaling or mirroring."""
    return moved(moving, rigid_motion(moving, fixed))
