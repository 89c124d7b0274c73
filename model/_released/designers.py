"""The designers' entry points and judges under their first names."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from model.chain.joint_ids import PINS, TIP
from model.chain.kinematics import as_complex, joints
from model.design._choice import best_of
from model.design._morph import loaded_designs, search_morph
from model.design._write import search_write
from model.design.builds import ideal_builds
from model.design.measures import similarity
from model.design.request import Array, Design, KitDesign, KitRequest, Request, Task
from model.design.search import find_design
from model.errors import ModelError
from model.executors import Progress


class Round(NamedTuple):
    """A stage of a write's search."""

    kept: float
    span: float
    steps: int
    samples: int
    poses: int
    limit_weight: float = 1


def design_morph(request: Request, executor: Executor | None = None) -> Design:
    """The best ideal morph."""
    return find_design("morph", without_kit(request), executor)


def design_write(
    request: Request, executor: Executor | None = None, progress: Progress | None = None
) -> Design:
    """The best ideal write."""
    return find_design("write", without_kit(request), executor, progress)


def design_for_kit(
    task: Task,
    request: KitRequest,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> KitDesign:
    """The best loaded design."""
    design = find_design(task, request, executor, progress)
    assert isinstance(design, KitDesign)
    return design


def loaded_write(
    request: KitRequest, executor: Executor | None = None, progress: Progress | None = None
) -> Design | None:
    """The best loaded write on the request's own table, if any is found."""
    return search_write(request, executor, progress)


def loaded_morphs(request: KitRequest) -> Iterator[Design]:
    """Yield buildable loaded morphs, the best first."""
    if best := search_morph(request):
        yield best
        yield from islice(loaded_designs(len(best.alpha), request), 1, None)


def choose(designs: Sequence[Design], request: Request) -> Design:
    """The buildable design with the fewest units among those about as good as the best."""
    if best := best_of(designs, without_kit(request)):
        return best
    raise ModelError("No chain was found that runs within these limits.")


def without_kit(request: Request) -> Request:
    """The same request for an ideal chain."""
    return Request(**{field.name: getattr(request, field.name) for field in fields(Request)})


def footprint_mm(design: Design, request: Request) -> Array:
    """The long and the short side of a rectangle round the ideal chain's sweep: the one that best
    fits the table, or else the smallest."""
    psi = np.linspace(design.psi[0], design.psi[-1], 100)
    points = joints(design.alpha, psi, request.bar_length_mm, request.mount).numpy().reshape(-1, 2)
    hull = points[ConvexHull(points).vertices] @ [1, 1j]
    turned = hull * np.exp(1j * np.radians(np.arange(180)))[:, None]
    sides = np.sort(np.ptp([turned.real, turned.imag], axis=2).T)[:, ::-1] + request.bar_width_mm
    table = request.table_mm
    cost = (sides / sorted(table)[::-1]).max(1) if table else sides.prod(1)
    return sides[cost.argmin()]


@dataclass(frozen=True)
class AsBuilt:
    """What `ideal_builds` returns, and each pin's share (N,) of the variance of the shape."""

    error_percent: float | None
    jam_share: float
    pin_share: Array


def shape_mm(design: Design, request: Request, alpha: Array) -> Array:
    """What is compared with the target, for chains `alpha` (B, N): pins or the tip's path."""
    length, mount = request.bar_length_mm, request.mount
    if design.task == "morph":
        return joints(alpha, design.psi[-1], length, mount)[:, PINS].numpy()
    psi = design.psi[np.linspace(0, len(design.psi) - 1, 60).round().astype(int)]
    return joints(alpha[:, None], psi, length, mount)[:, :, TIP].numpy()


def as_built(design: Design, request: Request) -> AsBuilt:
    """Build an ideal design many times in simulation."""
    nudged = np.vstack([design.alpha, design.alpha + 1e-6 * np.eye(len(design.alpha))])
    z = as_complex(shape_mm(design, request, nudged))
    turn = similarity(z, z[:1])[0]
    laid = (turn if design.task == "write" else turn.sgn()) * (z - z.mean(1, True))
    variance = (laid[1:] - laid[0]).abs().square().sum(1)
    return AsBuilt(*ideal_builds(design, without_kit(request)), (variance / variance.sum()).numpy())
