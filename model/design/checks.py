"""The exact tests that a design must pass, and the sweeps that pass them."""

import math

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from model.chain.joint_ids import PINS
from model.chain.kinematics import LockError, as_tensor, joints, slenderness, unit_angles
from model.collision.contact import first_contact, fold_limit, has_room
from model.design.request import MIN_PHI, Array, Design, KitDesign, Request
from model.targets import longer_side, resample

_KEPT_CLEAR = math.radians(0.2)  # kept from a limit to which a sweep is cut
_SIZE_TOLERANCE = 0.02  # of the size that was asked for


def size_mm(design: Design, request: Request) -> float:
    """The longer side of the target's own bounding box, before it was turned into place."""
    scale = float(design.target_mm.var(0).sum() / request.points.var(0).sum()) ** 0.5
    return scale * longer_side(request.points)


def misses_size(design: Design, request: Request) -> bool:
    """Whether a size was asked for, and the figure has another."""
    wanted_mm = request.size_mm
    return wanted_mm is not None and abs(size_mm(design, request) / wanted_mm - 1) > _SIZE_TOLERANCE


def last_pins_mm(design: Design, request: Request) -> Array:
    """The pins (N, 2) at the last angle; under load, if the design is for a kit."""
    if isinstance(design, KitDesign):
        return design.poses_mm[-1, PINS]
    return joints(design.alpha, design.psi[-1], request.bar_length_mm, request.mount)[PINS].numpy()


def bare_mm(design: Design, request: Request) -> float:
    """The greatest distance from a point of a morph's target to the nearest pin."""
    pins = KDTree(last_pins_mm(design, request))
    return float(np.max(pins.query(resample(design.target_mm, 1000))[0]))


def is_covered(design: Design, request: Request) -> bool:
    """Whether every point of a morph's target is within a bar length of a pin. True of a write."""
    return design.task == "write" or bare_mm(design, request) <= request.bar_length_mm


def fits_table(poses_mm: Array, request: Request) -> bool:
    """Whether the bars of all these poses (K, J, 2) stay on the table, if there is one."""
    if not request.table_mm:
        return True
    points = poses_mm.reshape(-1, 2)
    hull = points[ConvexHull(points).vertices] @ [1, 1j]
    turned = hull * np.exp(1j * np.radians(np.arange(180)))[:, None]
    sides = np.ptp([turned.real, turned.imag], axis=2).T + request.bar_width_mm
    return bool((sides <= request.table_mm).all(1).any())


def fault(design: Design, request: Request) -> str | None:
    """Why the chain cannot run its sweep, or None if it can."""
    first, last = float(design.psi[0]), float(design.psi[-1])
    try:
        if unit_angles(design.alpha, last).min() < MIN_PHI:
            return "a unit closes to less than 10°"
    except LockError:
        return "it locks"
    if request.table_mm:
        poses = joints(
            design.alpha, np.linspace(first, last, 100), request.bar_length_mm, request.mount
        )
        if not fits_table(poses.numpy(), request):
            return "it leaves the table"
    if first > request.psi_range[1] + 1e-9 or last < request.psi_range[0] - 1e-9:
        return "it leaves the servo's range"
    if request.allow_contact:
        return None
    bars = request.bar_length_mm, request.bar_width_mm
    if not has_room(design.alpha, first, *bars):
        return "it cannot fold as far as its first angle"
    return "its bars touch" if first_contact(design.alpha, *bars, first, last) else None


def clear_range(alpha: Array, first: float, last: float, request: Request) -> tuple[float, float]:
    """The first and the last angle of a sweep, brought together until the chain can run it."""
    slender = slenderness(as_tensor(alpha))
    open_enough = 2 * math.acos(slender.min() / slender[0] * math.cos(MIN_PHI / 2))
    last = max(last, open_enough + 1e-6)
    if request.allow_contact or first <= last:
        return first, last
    bars = request.bar_length_mm, request.bar_width_mm + request.margin_mm
    if not has_room(alpha, first, *bars):
        first = min(first, (fold_limit(alpha, *bars) or 0) - _KEPT_CLEAR)
    contact = first_contact(alpha, *bars, first, last)
    return first, contact.psi + _KEPT_CLEAR if contact else last


def morph_sweep(alpha: Array, last: float, request: Request) -> Array:
    """Angles 5° apart, from as folded as leaves the joints room, down to `last`."""
    grid = np.radians(np.arange(150, 0, -5))
    grid = grid[(grid > last + np.radians(1)) & (grid <= request.psi_range[1] + 1e-9)]
    if not request.allow_contact:
        shorter_arm = np.minimum(alpha, 1 - alpha) * request.bar_length_mm
        spacing = 2 * shorter_arm * np.cos(unit_angles(alpha, grid).numpy() / 2)
        grid = grid[spacing.min(1) > 1.1 * request.bar_width_mm + request.margin_mm]
    return np.append(grid, last)
