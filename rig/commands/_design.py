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

    from experiments.schemas.kit import Kit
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
    _option(
        "--kit",
        metavar="FILE",
        help="Design for the loads and parts of this kit, or of `standard`.  [default: ideal]",
    ),
    _option("--units", type=int, metavar="N", help="From 3 to 300.  [default: chosen]"),
    _option("--bar-length", "bar_length_mm", default=80.0, metavar="MM", help="Hole to hole."),
    _option(
        "--bar-width", "bar_width_mm", type=float, metavar="MM", help="[default: 8, or the kit's]"
    ),
    _option("--size", "size_mm", type=float, metavar="MM", help="The figure's longer side."),
    _option(
        "--part",
        type=(int, int),
        metavar="K N",
        help="Only the Kth of N equal parts of the target. --size is that of the whole.",
    ),
    _option(
        "--mount",
        type=click.Choice(["symmetric", "fixed-left", "fixed-right"]),
        help="What the servo holds still.  [default: symmetric; with a kit, fixed-left]",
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
        "--table",
        "table_mm",
        type=(float, float),
        metavar="MM MM",
        help="Must hold the sweep.  [default: with a kit, one camera's view]",
    ),
    _option("--margin", "margin_mm", default=0.0, metavar="MM", help="Extra room between bars."),
    _option(
        "--tolerance",
        "tolerance_mm",
        type=float,
        metavar="MM",
        help="How well pins are set.  [default: 0.2; with a kit, 0.12]",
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
    from experiments.files.saving import check_outputs, is_same_file
    from model.design.executors import open_executor
    from rig.lab import Lab

    out, animation, method = options["out"], options["animation"], options["method"]
    preview = options["preview"] or out.with_suffix(".png")
    if preview.suffix.lower() not in (".png", ".pdf", ".svg") or preview == out:
        raise click.UsageError("Name the protocol *.yaml, and the preview *.png, *.pdf or *.svg.")
    if is_same_file(preview, Path(options["target"])) and not options["preview"]:
        preview = out.with_suffix(".preview.png")
    if animation and animation.suffix.lower() != ".gif":
        raise click.UsageError("The animation is a GIF. Name it *.gif.")
    lab = Lab(click.get_current_context().obj)
    check_outputs([out, preview, animation], lab.design_inputs(options["target"], options["kit"]))
    kit = lab.kit(options["kit"]) if options["kit"] else None
    markers = lab.settings.markers if kit else "dots"
    reading = {key: options[key] for key in ("y_down", "columns", "path")}
    curve = read_target(options["target"], **reading)

    # A morph is solved sooner than a worker process starts.
    parallel = task == "write" or method == "paper" or options["scheduler"]
    with ExitStack() as stack:
        executor = stack.enter_context(open_executor(options["scheduler"])) if parallel else None
        request = _request(curve, kit, markers, options)
        design = _search(task, method, request, executor)
    _save(design, request, kit, options, preview)


def _request(curve: "Curve", kit: "Kit | None", markers: str, options: dict[str, Any]) -> "Request":
    from experiments.planning.design_protocol import request_for
    from model.design.request import Request

    given = {key: options[key] for key in options.keys() & Request.__dataclass_fields__}
    return request_for(
        curve, options["psi_range_deg"], kit=kit, markers=markers, part=options["part"], **given
    )


def _search(
    task: "Task", method: "Method", request: "Request", executor: "Executor | None"
) -> "Design":
    from model.design.suitability import other_task_advice
    from model.designers import design

    if advice := other_task_advice(task, request):
        warn(advice)
    with ExitStack() as stack:
        bars = []

        def advance(done: int, total: int) -> None:
            if done == 0:
                bars.append(stack.enter_context(progress("Searching", total)))
            else:
                bars[-1]()

        return design(task, request, method, executor, advance)


def _save(
    design: "Design", request: "Request", kit: "Kit | None", options: dict[str, Any], preview: Path
) -> None:
    from experiments.figures.design_preview import save_animation, save_preview
    from experiments.planning.design_protocol import summarise, to_protocol
    from experiments.schemas.protocol import save_protocol

    out, summary = options["out"], summarise(design, request, kit)
    record = {"command": _command_line(design.task), **summary}
    save_protocol(to_protocol(design, request, out.stem, record, kit), out)
    save_preview(design, request, out.stem, preview)
    if options["animation"]:
        save_animation(design, request, options["animation"])
    warn(*summary["warnings"])
    if options["as_json"]:
        print_json({**summary, "protocol": str(out), "preview": str(preview)})
        return
    lines = _error_lines(summary) + _chain_lines(design, summary)
    click.echo("\n".join([*lines, f"Saved {out} and {preview}"]))


def _error_lines(summary: dict[str, Any]) -> list[str]:
    error, expected = summary["error_percent"], summary["expected_error_percent"]
    as_built = "every build locks" if expected is None else f"{expected:.2f} % expected"
    if "standard_kit" not in summary:
        return [
            f"Error:  {as_built} before trimming, with pins off by {summary['tolerance_mm']:g} mm, "
            f"friction by {100 * summary['friction_scatter']:.0f} % and clearance by "
            f"{100 * summary['clearance_scatter']:.0f} %; {error:.2f} % if built exactly",
            f"Loads:  {summary['peak_torque_n_m']:.2f} N·m at most; parts stay "
            f"{summary['least_gap_mm']:.1f} mm apart",
        ]
    loaded = summary["standard_kit"]
    fate = "lock"
    if loaded:
        fate = (
            f"be off by {loaded['error_percent']:.1f} %, need {loaded['peak_torque_n_m']:.2f} N·m"
        )
        fate += ", and collide with itself" if loaded["collides"] else ", and stay clear of itself"
    return [
        f"Error:  {error:.2f} % as an ideal chain; with pins set to "
        f"±{summary['tolerance_mm']:g} mm, {as_built}",
        f"Loads:  made from the standard kit, it would {fate}. To design for that, add "
        "--kit standard",
    ]


def _chain_lines(design: "Design", summary: dict[str, Any]) -> list[str]:
    first, last = (math.degrees(psi) for psi in design.psi[[0, -1]])
    run_up_deg = math.degrees(getattr(design, "run_up", 0))
    run_up = f", after a run-up of {run_up_deg:.0f}°" if run_up_deg else ""
    pins = ", ".join(f"P{pin['unit']} ({pin['share']:.0%})" for pin in summary["critical_pins"])
    return [
        f"Chain:  {summary['units']} units, Ψ from {first:.1f}° to {last:.1f}°{run_up}",
        f"Figure: {summary['size_mm']:.0f} mm across; the sweep needs "
        f"{' × '.join(map(str, summary['footprint_mm']))} mm of table",
        f"Pins that matter most: {pins}",
    ]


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
