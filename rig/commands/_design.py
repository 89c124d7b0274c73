"""What `rig morph` and `rig write` share: their options, and all but the search itself."""

import math
import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from rig.commands._options import FILE, json_option, read_target, target_options, together
from rig.terminal import print_json, progress, warn

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from model.design.request import Design, Request, Task
    from model.designers import Method
    from model.targets import Curve

# These do not change the design, so the recorded command leaves them out.
_INCIDENTAL = {"out", "preview", "animation", "scheduler", "as_json"}


def _option(*names: str, **settings: Any) -> Any:
    return click.option(*names, show_default=True, **settings)


design_options = together(
    click.argument("target"),
    _option("-o", "--out", type=FILE, required=True, help="The protocol to save."),
    _option("--units", type=int, metavar="N", help="From 3 to 300.  [default: chosen]"),
    _option("--bar-length", "bar_length_mm", default=80.0, metavar="MM", help="Hole to hole."),
    _option("--bar-width", "bar_width_mm", default=8.0, metavar="MM", help="For contact."),
    _option("--size", "size_mm", type=float, metavar="MM", help="The figure's longer side."),
    _option(
        "--mount",
        type=click.Choice(["symmetric", "fixed-left", "fixed-right"]),
        default="symmetric",
        help="What the servo holds still.",
    ),
    _option("--allow-contact", is_flag=True, help="Let bars pass through each other."),
    _option(
        "--alpha-range", nargs=2, default=(0.1, 0.9), metavar="LOW HIGH", help="The slider's range."
    ),
    _option(
        "--psi-range",
        "psi_range_deg",
        nargs=2,
        default=(10.0, 170.0),
        metavar="LOW HIGH",
        help="The servo's, degrees.",
    ),
    _option(
        "--table", "table_mm", type=(float, float), metavar="MM MM", help="Must hold the sweep."
    ),
    _option("--margin", "margin_mm", default=0.0, metavar="MM", help="Extra room between bars."),
    _option(
        "--tolerance", "tolerance_mm", default=0.2, metavar="MM", help="How well pins are set."
    ),
    _option("--robust", is_flag=True, help="Minimise the error expected at that tolerance."),
    _option(
        "--method",
        type=click.Choice(["least-squares", "paper"]),
        default="least-squares",
        help="The paper's takes minutes and ignores contact.",
    ),
    _option("--starts", type=int, metavar="N", help="Starts for each number of units."),
    _option("--seed", default=0, help="The same seed gives the same design."),
    _option("--scheduler", metavar="ADDRESS", help="Search on this Dask cluster."),
    _option("--preview", type=FILE, help="PNG, PDF or SVG.  [default: OUT, as .png]"),
    _option("--animation", type=FILE, help="Also save the sweep as a GIF."),
    target_options,
    json_option,
)


def run_designer(task: "Task", options: dict[str, Any]) -> None:
    """Design a chain, save its protocol and pictures, and print its figures."""
    from experiments.files.saving import check_no_run
    from model.design.executors import open_executor

    out, animation, method = options["out"], options["animation"], options["method"]
    preview = options["preview"] or out.with_suffix(".png")
    if preview.suffix.lower() not in (".png", ".pdf", ".svg") or preview == out:
        raise click.UsageError("Name the protocol *.yaml, and the preview *.png, *.pdf or *.svg.")
    if preview.resolve() == Path(options["target"]).resolve() and not options["preview"]:
        preview = out.with_suffix(".preview.png")
    if Path(options["target"]).resolve() in [p.resolve() for p in (out, preview, animation) if p]:
        raise click.UsageError("That would overwrite the target. Choose another name.")
    if animation and animation.suffix.lower() != ".gif":
        raise click.UsageError("The animation is a GIF. Name it *.gif.")
    check_no_run(out)  # now, and not after the search
    reading = {key: options[key] for key in ("y_down", "columns", "path")}
    curve = read_target(options["target"], **reading)

    # A morph is solved sooner than a worker process starts.
    parallel = task == "write" or method == "paper" or options["scheduler"]
    with ExitStack() as stack:
        executor = stack.enter_context(open_executor(options["scheduler"])) if parallel else None
        request = _request(curve, options)
        design = _search(task, method, request, executor)
    _save(design, request, options, preview)


def _request(curve: "Curve", options: dict[str, Any]) -> "Request":
    from experiments.schemas.design_protocol import request_for
    from model.design.request import Request

    given = {key: options[key] for key in options.keys() & Request.__dataclass_fields__}
    return request_for(curve, options["psi_range_deg"], **given)


def _search(
    task: "Task", method: "Method", request: "Request", executor: "Executor | None"
) -> "Design":
    from model.designers import design

    with ExitStack() as stack:
        bars = []

        def advance(done: int, total: int) -> None:
            if done == 0:
                bars.append(stack.enter_context(progress("Searching", total)))
            else:
                bars[0]()

        return design(task, request, method, executor, advance)


def _save(design: "Design", request: "Request", options: dict[str, Any], preview: Path) -> None:
    from experiments.figures.design_preview import save_animation, save_preview
    from experiments.schemas.design_protocol import summarise, to_protocol
    from experiments.schemas.protocol import save_protocol

    out, summary = options["out"], summarise(design, request)
    record = {"command": _command_line(design.task), **summary}
    save_protocol(to_protocol(design, request, out.stem, record), out)
    save_preview(design, request, out.stem, preview)
    if options["animation"]:
        save_animation(design, request, options["animation"])
    warn(*summary["warnings"])
    if options["as_json"]:
        print_json({**summary, "protocol": str(out), "preview": str(preview)})
        return
    first, last = (math.degrees(psi) for psi in design.psi[[0, -1]])
    expected = summary["expected_error_percent"]
    as_built = "every build locks" if expected is None else f"{expected:.2f} % expected"
    pins = ", ".join(f"P{pin['unit']} ({pin['share']:.0%})" for pin in summary["critical_pins"])
    click.echo(
        f"Chain:  {summary['units']} units, Ψ from {first:.1f}° to {last:.1f}°\n"
        f"Figure: {summary['size_mm']:.0f} mm across; the sweep needs "
        f"{' × '.join(map(str, summary['footprint_mm']))} mm of table\n"
        f"Error:  {design.error_percent:.2f} %; with pins set to ±{request.tolerance_mm:g} mm, "
        f"{as_built}\nPins that matter most: {pins}\nSaved {out} and {preview}"
    )


def _command_line(task: str) -> str:
    context = click.get_current_context()
    words = ["rig", task]
    for parameter in context.command.params:
        name = parameter.name or ""
        if name in _INCIDENTAL or context.get_parameter_source(name) is ParameterSource.DEFAULT:
            continue
        if isinstance(parameter, click.Option):
            words.append(parameter.opts[-1])
        value = context.params[name]
        if value is not True:
            words += map(str, value if isinstance(value, tuple) else [value])
    return shlex.join(words)
