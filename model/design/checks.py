"""The exact test that a search's result must pass, and the choice among those that do."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from model.contact import first_contact, fold_limit, has_room
from model.design.request import MIN_PHI, Array, Design, Request
from model.design.tolerance import as_built, shape_mm, size_mm
from model.errors import ModelError
from model.kinematics import LockError, as_tensor, joints, slenderness, unit_angles
from model.targets import resample

_SHY = math.radians(0.2)  # kept from a limit to which a sweep is cut


def footprint_mm(design: Design, request: Request) -> Array:
    """The long and the short side of a rectangle round the sweep: the one that best fits the
    table, or else the smallest."""
    psi = np.linspace(design.psi[0], design.psi[-1], 100)
    points = joints(design.alpha, psi, request.bar_length_mm, request.mount).flatten(0, 1).numpy()
    hull = points[ConvexHull(points).vertices] @ [1, 1j]
    turned = hull * np.exp(1j * np.radians(np.arange(180)))[:, None]
    sides = np.sort(np.ptp([turned.real, turned.imag], axis=2).T)[:, ::-1] + request.bar_width_mm
    table = request.table_mm
    cost = (sides / sorted(table)[::-1]).max(1) if table else sides.prod(1)
    return sides[cost.argmin()]


def fault(design: Design, request: Request) -> str | None:
    """Why the chain cannot run its sweep, or None if it can."""
    first, last = float(design.psi[0]), float(design.psi[-1])
    try:
        if unit_angles(design.alpha, last).min() < MIN_PHI:
            return "a unit closes to less than 10°"
    except LockError:
        return "it locks"
    if request.table_mm and (footprint_mm(design, request) > sorted(request.table_mm)[::-1]).any():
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
    """The first and the last angle of a sweep, drawn in until the chain can run it."""
    slender = slenderness(as_tensor(alpha))
    open_enough = 2 * math.acos(slender.min() / slender[0] * math.cos(MIN_PHI / 2))
    last = max(last, open_enough + 1e-6)
    if request.allow_contact or first <= last:
        return first, last
    bars = request.bar_length_mm, request.bar_width_mm + request.margin_mm
    if not has_room(alpha, first, *bars):
        first = min(first, (fold_limit(alpha, *bars) or 0) - _SHY)
    contact = first_contact(alpha, *bars, first, last)
    return first, contact.psi + _SHY if contact else last


def bare_mm(design: Design, request: Request) -> float:
    """The greatest distance from a point of a morph's target to the nearest pin."""
    pins = shape_mm(design, request, design.alpha[None])[0]
    return float(np.max(KDTree(pins).query(resample(design.target_mm, 1000))[0]))


def is_covered(design: Design, request: Request) -> bool:
    """Whether the design's error speaks for the whole target. A write's always does."""
    return design.task == "write" or bare_mm(design, request) <= request.bar_length_mm


def ideal_merit(design: Design, request: Request) -> float:
    """The error in percent, ranked behind all others if part of the target is left bare, or if
    a written figure is under a bar's length across and was not asked to be."""
    if design.task == "write":
        too_small = not request.size_mm and size_mm(design, request) < request.bar_length_mm
        return design.error_percent + 100 * too_small
    if is_covered(design, request):
        return design.error_percent
    return design.error_percent + 100 * (1 + bare_mm(design, request) / size_mm(design, request))


def merit(design: Design, request: Request) -> float:
    """The error to minimise, in percent. For a robust design, a jammed build is wholly wrong."""
    if not request.robust or not is_covered(design, request):
        return ideal_merit(design, request)
    if fault(design, request):
        return np.inf
    built = as_built(design, request)
    return (built.error_percent or 0) * (1 - built.jam_share) + 100 * built.jam_share


def choose(designs: Sequence[Design], request: Request) -> Design:
    """The sound design with the fewest units among those about as good as the best."""
    scores = [merit(design, request) for design in designs]
    best, about_the_same = None, np.inf
    for index in np.argsort(scores, kind="stable"):
        design = designs[index]
        fewer = best is None or len(design.alpha) < len(best.alpha)
        if fewer and scores[index] < about_the_same and not fault(design, request):
            best, about_the_same = design, min(about_the_same, 1.1 * scores[index] + 0.02)
    if best is None:
        raise ModelError(
            "No chain was found that runs within these limits. Try other --units, another --size, "
            "narrower bars, a larger table, wider ranges of α and Ψ, or --allow-contact."
        )
    return best


def morph_sweep(alpha: Array, last: float, request: Request) -> Array:
    """Angles 5° apart, from as folded as leaves the joints room, down to `last`."""
    grid = np.radians(np.arange(150, 0, -5))
    grid = grid[(grid > last + np.radians(1)) & (grid <= request.psi_range[1] + 1e-9)]
    if not request.allow_contact:
        shorter_arm = np.minimum(alpha, 1 - alpha) * request.bar_length_mm
        spacing = 2 * shorter_arm * np.cos(unit_angles(alpha, grid).numpy() / 2)
        grid = grid[spacing.min(1) > 1.1 * request.bar_width_mm + request.margin_mm]
    return np.append(grid, last)
