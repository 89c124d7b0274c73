"""Designing a chain."""

from __future__ import annotations  # or help() spells out all that an ArrayLike can be

from concurrent.futures import Executor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from experiments.figures.design_preview import save_animation, save_preview
from experiments.files.saving import check_outputs
from experiments.planning.design_protocol import request_for, summarise, to_protocol
from experiments.schemas.kit import Kit
from experiments.schemas.protocol import Protocol
from model import targets
from model.chain.kinematics import Mount
from model.design.request import Task
from model.design.suitability import other_task_advice
from model.designers import Method, design
from model.targets import Curve
from rig.api._arguments import File, check_choice, optional_path
from rig.lab import Lab
from rig.terminal import progress, warn


def morph(
    target: File | ArrayLike | Curve,
    *,
    name: str | None = None,
    kit: Kit | File | None = None,
    units: int | None = None,
    bar_length_mm: float = 80.0,
    bar_width_mm: float | None = None,
    size_mm: float | None = None,
    part: tuple[int, int] | None = None,
    mount: Mount | None = None,
    allow_contact: bool = False,
    alpha_range: tuple[float, float] = (0.1, 0.9),
    psi_range_deg: tuple[float, float] | None = None,
    psi_range: tuple[float, float] | None = None,
    table_mm: tuple[float, float] | None = None,
    margin_mm: float = 0.0,
    tolerance_mm: float | None = None,
    pin_sd_mm: float | None = None,
    robust: bool = False,
    method: Method = "least-squares",
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    y_down: bool = False,
    columns: str | None = None,
    path: str | None = None,
    preview: File | None = None,
    animation: File | None = None,
) -> Protocol:
    """Design a chain whose pins come to lie on a curve as it deploys.

    Args:
        target: A file that holds one curve, such as a table, a drawing or a picture; a built-in
            name, such as "flower", "spiral", "sine", "star", "circle" or a letter; points of
            shape (M, 2); or a curve from `load_target`. Its unit and size do not matter.
        name: The protocol's name. By default, the target's.
        kit: Design for the loads and the parts of this kit: "standard", a kit file or a `Kit`.
            Without one the chain is ideal, and `design["standard_kit"]` says what the standard
            kit would make of it.
        units: How many units, from 3 to 300. By default, the fewest that meet the target.
        bar_length_mm: From one end hole of a bar to the other.
        bar_width_mm: The width at which two bars touch. By default 8, or the kit's.
        size_mm: The longer side of the finished figure. By default, whichever suits the chain.
        part: (k, n) designs for only the kth of n equally long parts of a target that is too much
            for one chain. It needs `size_mm`, which is then that of the whole figure.
        mount: What the servo holds still: "symmetric", "fixed-left" or "fixed-right".
            By default the first, or with a kit the second.
        allow_contact: Let bars pass through each other, as in the paper's ideal chain.
        alpha_range: The least and the most α, which is a pin's place as a fraction of its bars.
        psi_range_deg: The least and the most Ψ that the servo reaches. By default, (10, 170).
        psi_range: The same in radians, used if `psi_range_deg` is not given.
        table_mm: The sides of a rectangle, laid any way round, that must hold the whole sweep.
            With a kit, one camera's view by default.
        margin_mm: Room to keep between bars, beyond their width.
        tolerance_mm: The most that a pin may be off, by default 0.2. With a kit, it is another
            name for `pin_sd_mm`.
        pin_sd_mm: The standard deviation of a pin's place, in place of `tolerance_mm`. It means
            the same with a kit and without. By default 0.12, which is about 0.2 / √3.
        robust: Prefer the design that suffers least from building errors.
        method: "least-squares", or "paper", which takes minutes and ignores contact.
        starts: How many starts to try for each number of units. More take longer, and may
            find a better chain.
        seed: The same seed gives the same design.
        executor: Where to search, if not in this process: a process pool with the "spawn" start
            method, as torch can hang after a fork, or a Dask client's `get_executor()`.
        y_down: The target's y grows downwards, as pixels do.
        columns: A table's x and y, by name or number, such as "2,3".
        path: The stroke, layer, track or block of the file to use, by name or number.
        preview: Save a picture of the chain over its target here, as PNG, PDF or SVG.
        animation: Save the sweep here, as a GIF.

    Returns:
        The protocol to build and sweep. `linkage.alpha` is the chain, and `design` a dict of its
        figures, such as "error_percent" (of the figure's size), "footprint_mm" and "warnings".

    Raises:
        ModelError: The target cannot be read, or no chain keeps within the limits.

    Example:
        >>> protocol = rig.morph("sine", units=10, bar_length_mm=70, psi_range_deg=(70, 130))
        >>> print(protocol.design["error_percent"], protocol.linkage.alpha)
        >>> rig.save_protocol(protocol, "sine.yaml")
    """
    return _design("morph", **locals())


def write(
    target: File | ArrayLike | Curve,
    *,
    name: str | None = None,
    kit: Kit | File | None = None,
    units: int | None = None,
    bar_length_mm: float = 80.0,
    bar_width_mm: float | None = None,
    size_mm: float | None = None,
    part: tuple[int, int] | None = None,
    mount: Mount | None = None,
    allow_contact: bool = False,
    alpha_range: tuple[float, float] = (0.1, 0.9),
    psi_range_deg: tuple[float, float] | None = None,
    psi_range: tuple[float, float] | None = None,
    table_mm: tuple[float, float] | None = None,
    margin_mm: float = 0.0,
    tolerance_mm: float | None = None,
    pin_sd_mm: float | None = None,
    robust: bool = False,
    method: Method = "least-squares",
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    y_down: bool = False,
    columns: str | None = None,
    path: str | None = None,
    preview: File | None = None,
    animation: File | None = None,
) -> Protocol:
    """Design a chain whose tip draws a curve as it deploys.

    The arguments, the result and the errors are those of `morph`. The search takes longer, and
    gains more from an `executor`.

    Example:
        >>> protocol = rig.write("C", units=6, starts=4, animation="c.gif")
    """
    return _design("write", **locals())


def load_target(
    target: File | ArrayLike,
    *,
    y_down: bool = False,
    columns: str | None = None,
    path: str | None = None,
) -> Curve:
    """Read a target as the designers do, to check it before a search.

    The arguments are those of `morph`.

    Returns:
        A curve with `points` (M, 2), in the file's own unit and with y up; whether it is `closed`;
        and `warnings` of what its file left in doubt.

    Example:
        >>> x, y = rig.load_target("flower").points.T
    """
    if isinstance(target, str | Path):
        curve = targets.load_target(target, y_down=y_down, columns=columns, path=path)
    else:
        curve = Curve.from_points(Curve.from_points(target).points * (1, -1 if y_down else 1))
    warn(*curve.warnings)
    return curve


def _design(
    task: Task,
    target: File | ArrayLike | Curve,
    name: str | None,
    kit: Kit | File | None,
    method: Method,
    executor: Executor | None,
    y_down: bool,
    columns: str | None,
    path: str | None,
    preview: File | None,
    animation: File | None,
    **limits: Any,
) -> Protocol:
    if preview:
        check_choice("The ending of preview", Path(preview).suffix.lower(), ".png", ".pdf", ".svg")
    if animation:
        check_choice("The ending of animation", Path(animation).suffix.lower(), ".gif")
    check_outputs(map(optional_path, [preview, animation]), Lab().design_inputs(target, kit))
    if not isinstance(target, Curve):
        target = load_target(target, y_down=y_down, columns=columns, path=path)
    if kit is not None and not isinstance(kit, Kit):
        kit = Lab().kit(kit)
    markers = (kit.markers or Lab().settings.markers) if kit else "dots"
    request = request_for(target, kit=kit, markers=markers, **limits)
    if advice := other_task_advice(task, request):
        warn(advice)
    with ExitStack() as stack:
        bars = []

        def advance(done: int, total: int) -> None:
            if done == 0:
                bars.append(stack.enter_context(progress("Searching", total)))
            else:
                bars[-1]()

        found = design(task, request, method, executor, advance)
    summary = summarise(found, request, kit)
    warn(*summary["warnings"])
    protocol = to_protocol(found, request, name or target.name, summary, kit)
    try:
        if preview:
            save_preview(found, request, protocol.name, Path(preview))
        if animation:
            save_animation(found, request, Path(animation))
    except OSError as error:  # the search must not be lost for the sake of a picture
        warn(f"A picture could not be saved: {error}")
    return protocol
