"""Which of the designs that a search found to keep."""

import math
from collections.abc import Sequence

import numpy as np

from model.design.builds import ideal_builds
from model.design.checks import bare_mm, fault, is_covered, size_mm
from model.design.request import Design, KitDesign, KitRequest, Request

# A shorter chain is preferred if its error is within this factor of the best, plus these percent.
_NEAR_FACTOR, _NEAR_PERCENT = 1.1, 0.02
_SCATTER_WEIGHT = 0.2  # a trim takes out most of the error that building adds, so it counts little


def scatter_weight(request: Request) -> float:
    """How much the error that building adds to a loaded stroke counts, beside the design's own."""
    return 1.0 if request.robust else _SCATTER_WEIGHT


def handicap(design: Design, request: Request) -> float:
    """What ranks a design last: a morph that leaves part of its target bare, or a written figure
    that is under a bar's length across and was not asked to be."""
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
    error, jam_share = ideal_builds(design, request)
    return (error or 0) * (1 - jam_share) + 100 * jam_share


def _loaded_merit(request: Request, design: Design) -> float:
    """The error in percent, raised by what a build adds to it and by the risk that it jams."""
    if not isinstance(design, KitDesign) or design.expected_error_percent is None:
        return math.inf
    scatter = math.sqrt(max(design.expected_error_percent**2 - design.error_percent**2, 0))
    error = math.hypot(design.error_percent, scatter_weight(request) * scatter)
    return error * (1 + design.jam_share)


def best_of(designs: Sequence[Design], request: Request) -> Design | None:
    """The best loaded design, or the shortest buildable ideal one that is about as good as any."""
    if isinstance(request, KitRequest):
        return min(designs, key=lambda design: _loaded_merit(request, design), default=None)
    scores = [merit(design, request) for design in designs]
    best, about_the_same = None, np.inf
    for index in np.argsort(scores, kind="stable"):
        design = designs[index]
        has_fewer_units = best is None or len(design.alpha) < len(best.alpha)
        if has_fewer_units and scores[index] < about_the_same and not fault(design, request):
            best = design
            about_the_same = min(about_the_same, _NEAR_FACTOR * scores[index] + _NEAR_PERCENT)
    return best
