"""Design a kit's chain, within one camera's view if that can be done."""

from concurrent.futures import Executor
from dataclasses import replace

from model.design.checks import fits_table
from model.design.choice import is_covered, misses_size
from model.design.executors import Progress
from model.design.for_kit import morph, write
from model.design.request import KitDesign, KitRequest, Task
from model.errors import ModelError

_GOOD_MORPH_PERCENT = 0.5
_ROOMY = 0.95  # a sweep that would fit this share of the view was not held back by it


def design_for_kit(
    task: Task,
    request: KitRequest,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> KitDesign:
    """Return the best chain found."""

    def search(request: KitRequest) -> KitDesign | None:
        if task == "morph":
            return next(morph.designs(request), None)
        return write.design_write(request, executor, progress)

    design = search(replace(request, table_mm=request.table_mm or request.kit.view_mm))
    if not request.table_mm and (design is None or _is_cramped(design, request)):
        larger = search(request)
        if larger and (design is None or _meets_target(larger, request)):
            design = larger
    if design is None:
        raise ModelError(
            "No chain of this kit was found that stays clear of itself, on the table and within "
            "the servo's torque. Try fewer --units, another --size or --bar-length, more --starts "
            "or a larger --table."
        )
    return design


def _meets_target(design: KitDesign, request: KitRequest) -> bool:
    is_near = design.task == "write" or design.error_percent < _GOOD_MORPH_PERCENT
    return is_near and is_covered(design, request) and not misses_size(design, request)


def _is_cramped(design: KitDesign, request: KitRequest) -> bool:
    """Whether a design misses its target, and the camera's view may be the reason."""
    width_mm, depth_mm = request.kit.view_mm
    smaller = replace(request, table_mm=(_ROOMY * width_mm, _ROOMY * depth_mm))
    return not _meets_target(design, request) and not fits_table(design.poses_mm, smaller)
