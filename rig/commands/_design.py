"""What `rig morph` and `rig write` share: their options, and what they print."""

import shlex
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from rig.commands._options import FILE, json_option, read_target, target_options, together
from rig.terminal import print_json

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol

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
    _option("--bar-length", "bar_length_mm", default=80.0, metavar="MM", help="Between end holes."),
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
        help="The servo's range, in degrees.",
    ),
    _option(
        "--table",
        "table_mm",
        type=(float, float),
        metavar="MM MM",
        help="The space for the sweep.  [default: with a kit, one camera's view]",
    ),
    _option("--margin", "margin_mm", default=0.0, metavar="MM", help="Extra room between bars."),
    _option(
        "--tolerance",
        "tolerance_mm",
        type=float,
        metavar="MM",
        help="The most that a pin may be off. With a kit, the same as --pin-sd.  [default: 0.2]",
    ),
    _option("--pin-sd", "pin_sd_mm", type=float, metavar="MM", help="Or its standard deviation."),
    _option("--robust", is_flag=True, help="Prefer what suffers least from building errors."),
    _option(
        "--method",
        type=click.Choice(["least-squares", "paper"]),
        default="least-squares",
        help="The paper's method takes minutes and ignores contact.",
    ),
    _option("--starts", type=int, metavar="N", help="Starts for each number of units."),
    _option("--seed", default=0, help="The same seed gives the same design."),
    _option("--scheduler", metavar="ADDRESS", help="Search on this Dask cluster."),
    _option("--preview", type=FILE, help="PNG, PDF or SVG.  [default: OUT, as .png]"),
    _option("--animation", type=FILE, help="Also save the sweep as a GIF."),
    target_options,
    json_option,
)


def run_designer(task: str, options: dict[str, Any]) -> None:
    """Design a chain with `rig.morph` or `rig.write`, save its protocol, and print its figures."""
    import rig
    from experiments.files.saving import check_outputs, is_same_file
    from experiments.schemas.protocol import save_protocol
    from model.executors import open_executor
    from rig.lab import Lab

    target, out, kit, preview, scheduler, as_json = (
        options.pop(key) for key in ("target", "out", "kit", "preview", "scheduler", "as_json")
    )
    if not preview:
        is_taken = is_same_file(out.with_suffix(".png"), Path(target))
        preview = out.with_suffix(".preview.png" if is_taken else ".png")
    # The files are checked and read here, so that a mistake is told before torch is loaded.
    lab = Lab(click.get_current_context().obj)
    check_outputs([out, preview, options["animation"]], lab.design_inputs(target, kit))
    kit = lab.kit(kit) if kit else None
    curve = read_target(target, **{key: options.pop(key) for key in ("y_down", "columns", "path")})

    # A morph is solved sooner than a worker process starts.
    is_parallel = task == "write" or options["method"] == "paper" or scheduler
    with open_executor(scheduler) if is_parallel else nullcontext() as executor:
        options |= {"name": out.stem, "kit": kit, "preview": preview, "executor": executor}
        protocol = getattr(rig, task)(curve, **options)
    record = {"command": _command_line(task), **protocol.design}
    save_protocol(protocol.model_copy(update={"design": record}), out)
    if as_json:
        print_json({**protocol.design, "protocol": str(out), "preview": str(preview)})
    else:
        saved = f"Saved {out} and {preview}" if preview.exists() else f"Saved {out}"
        click.echo("\n".join([*_error_lines(protocol.design), *_chain_lines(protocol), saved]))


def _error_lines(summary: dict[str, Any]) -> list[str]:
    error, expected = summary["error_percent"], summary["expected_error_percent"]
    as_built = "every build locks" if expected is None else f"{expected:.2f} % expected"
    if "standard_kit" not in summary:
        return [
            f"Error:  {as_built} before trimming, with pins off by {summary['pin_sd_mm']:g} mm, "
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
        f"±{summary['tolerance_mm']:.3g} mm, {as_built}",
        f"Loads:  made from the standard kit, it would {fate}. To design for that, add "
        "--kit standard",
    ]


def _chain_lines(protocol: "Protocol") -> list[str]:
    summary, sweep = protocol.design or {}, protocol.sweep
    first, last = sweep.psi_deg[0], sweep.psi_deg[-1]
    run_up = f", after a run-up of {sweep.run_up_deg:.0f}°" if sweep.run_up_deg else ""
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
