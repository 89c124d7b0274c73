"""Find the chain for a request: ideal, or loaded and if possible within one camera's view."""

from concurrent.futures import Executor
from dataclasses import replace

from model.design._morph import search_morph
from model.design._write import search_write
from model.design.checks import fits_table, is_covered, misses_size
from model.design.request import Design, KitDesign, KitRequest, Request, Task
from model.errors import ModelError
from model.executors import Progress

_GOOD_MORPH_PERCENT = 0.5
_ROOMY = 0.95  # a sweep that would fit this share of the view was not held back by it


def find_design(
    task: Task, request: Request, executor: Executor | None = None, progress: Progress | None = None
) -> Design:
    """Return the best chain found, which for a `KitRequest` is a `KitDesign`."""

    def search(request: Request) -> Design | None:
        if task == "morph":
            return search_morph(request, executor)
        return search_write(request, executor, progress)

    if isinstance(request, KitRequest) and not request.table_mm:
        design = search(replace(request, table_mm=request.kit.view_mm))
        if not isinstance(design, KitDesign) or _is_cramped(design, request):
            larger = search(request)
            if larger and (design is None or _meets_target(larger, request)):
                design = larger
    else:
        design = search(request)
    if design:
        return design
    if isinstance(request, KitRequest):
        raise ModelError(
            "No chain of this kit was found that stays clear of itself, on the table and within "
            "the servo's torque. Try fewer --units, another --size or --bar-length, more --starts "
            "or a larger --table."
        )
    raise ModelError(
        "No chain was found that runs within these limits. Try other --units, another --size, "
        "narrower bars, a larger table, wider ranges of α and Ψ, or --allow-contact."
    )


def _meets_target(design: Design, request: Request) -> bool:
    is_near = design.task == "write" or design.error_percent < _GOOD_MORPH_PERCENT
    return is_near and is_covered(design, request) and not misses_size(design, request)


def _is_cramped(design: KitDesign, request: KitRequest) -> bool:
    """Whether a design misses its target, and the camera's view may be the reason."""
    width_mm, depth_mm = request.kit.view_mm
    smaller = replace(request, table_mm=(_ROOMY * width_mm, _ROOMY * depth_mm))
    return not _meets_target(design, request) and not fits_table(design.poses_mm, smaller)
