"""Which of the designs that a search found to keep."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from model.chain.joint_ids import PINS
from model.design.checks import fault
from model.design.request import Design, KitDesign, Request
from model.design.tolerance import as_built, shape_mm, size_mm
from model.errors import ModelError
from model.targets import resample

_SIZE_MISS = 0.02


def bare_mm(design: Design, request: Request) -> float:
    """The greatest distance from a point of a morph's target to the nearest pin."""
    if isinstance(design, KitDesign):
        pins = design.poses_mm[-1, PINS]
    else:
        pins = shape_mm(design, request, design.alpha[None])[0]
    return float(np.max(KDTree(pins).query(resample(design.target_mm, 1000))[0]))


def is_covered(design: Design, request: Request) -> bool:
    """Whether every point of a morph's target is within a bar length of a pin. True of a write."""
    return design.task == "write" or bare_mm(design, request) <= request.bar_length_mm


def misses_size(design: Design, request: Request) -> bool:
    """Whether a size was asked for, and the figure has another."""
    wanted_mm = request.size_mm
    return wanted_mm is not None and abs(size_mm(design, request) / wanted_mm - 1) > _SIZE_MISS


def handicap(design: Design, request: Request) -> float:
    """A term that ranks a design behind all others if part of the target is left bare, or if
    a written figure is under a bar's length across and was not asked to be."""
    size = size_mm(design, request)
    if design.task == "write":
        return 100.0 * (not request.size_mm and size < request.bar_length_mm)
    return 0.0 if is_covered(design, request) else 100 * (1 + bare_mm(design, request) / size)


def merit(design: Design, request: Request) -> float:
    """The error to minimise, in percent. For a robust design, a jammed build counts as 100."""
    behind = handicap(design, request)
    if behind or not request.robust:
        return design.error_percent + behind
    if fault(design, request):  # there is then no ideal shape to judge its builds by
        return np.inf
    built = as_built(design, request)
    return (built.error_percent or 0) * (1 - built.jam_share) + 100 * built.jam_share


def choose(designs: Sequence[Design], request: Request) -> Design:
    """The buildable design with the fewest units among those about as good as the best."""
    scores = [merit(design, request) for design in designs]
    best, about_the_same = None, np.inf
    for index in np.argsort(scores, kind="stable"):
        design = designs[index]
        has_fewer_units = best is None or len(design.alpha) < len(best.alpha)
        if has_fewer_units and scores[index] < about_the_same and not fault(design, request):
            best = design
            about_the_same = min(about_the_same, 1.1 * scores[index] + 0.02)
    if best is None:
        raise ModelError(
            "No chain was found that runs within these limits. Try other --units, another --size, "
            "narrower bars, a larger table, wider ranges of α and Ψ, or --allow-contact."
        )
    return best
