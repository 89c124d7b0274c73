"""Options, and types of value, that several commands share."""

import math
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.shell_completion import CompletionItem

from rig.resources import protocol_folders
from rig.terminal import warn

if TYPE_CHECKING:
    from model.targets import Curve

Decorator = Callable[[Any], Any]


class _File(click.Path):
    """Click takes the empty name that an unset shell variable gives for the current folder."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "":
            self.fail("the name is empty. Name a file.", param, ctx)
        return super().convert(value, param, ctx)


FILE = _File(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


class Number(click.FloatRange):
    """A number within limits. Click's own range lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("give a number.", param, ctx)
        return number


def together(*decorators: Decorator) -> Decorator:
    """Return one decorator that adds all these options, in this order."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


class _ProtocolFile(click.Path):
    """Read as the command line is parsed, so that a mistake is told before torch is imported."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if ctx is None or ctx.resilient_parsing:  # only completing a later word
            return value
        from rig.lab import Lab

        return Lab(ctx.obj).protocol(value)

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        folders = protocol_folders(ctx.find_root().params.get("lab") or Path())
        names = {path.name for folder in folders for path in folder.glob("*.yaml")}
        names -= {"rig.yaml", "kit.yaml", "calibration.yaml", "calibration.sim.yaml"}
        found = [CompletionItem(name) for name in sorted(names) if name.startswith(incomplete)]
        return found or [CompletionItem(incomplete, type="file")]


def protocol_option(instead: str = "") -> Decorator:
    """Return `--protocol`. It is required, unless there is a help text to show `instead`."""
    return click.option(
        "--protocol",
        type=_ProtocolFile(),
        metavar="FILE",
        required=not instead,
        help=instead or "A protocol file, or the name of an example such as flower.yaml.",
    )


def pass_lab(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command its `Lab` first, and tell of a mistake in rig.yaml before any work."""

    @wraps(command)
    def with_lab(*args: Any, **options: Any) -> None:
        from rig.lab import Lab

        lab = Lab(click.get_current_context().obj)
        _ = lab.settings
        command(lab, *args, **options)

    return with_lab


run_argument = click.argument("run", metavar="RUN.h5", type=FILE)
sim_option = click.option("--sim", is_flag=True, help="Use the simulated bench.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
jump_option = click.option(
    "--jump",
    is_flag=True,
    help="If the servo is not holding, take hold at the last pulse that the Nano sent. You vouch "
    "that the chain has not been moved since.",
)
port_option = click.option(
    "--port", help="The Nano's port.  [default: that of rig.yaml, or found by itself]"
)
live_option = click.option("--live", is_flag=True, help="Serve a page that shows the camera.")
paper_option = click.option(
    "--paper",
    type=click.Choice(["a4", "letter", "a3"], case_sensitive=False),
    default="a4",
    show_default=True,
    help="The size of your printer's sheets.",
)
marker_size_option = click.option(
    "--marker-size",
    "marker_mm",
    type=Number(4, 60),
    metavar="MM",
    help="A dot's diameter or a tag's side.  [default: 8 for dots, 18 for tags]",
)
new_run_options = together(
    click.option(
        "-o", "--out", type=FILE, help="The run file to make.  [default: a new name in runs/]"
    ),
    click.option(
        "--keep-every",
        type=click.IntRange(0, 1_000_000),
        default=1,
        show_default=True,
        metavar="N",
        help="Keep the picture of every Nth step; 0 keeps none.",
    ),
    click.option("--note", default="", help="A note to keep in the run."),
    click.option("--tag", "tags", multiple=True, help="A tag for the run; may be repeated."),
)
target_options = together(
    click.option("--y-down", is_flag=True, help="The table's y grows downwards, as pixels do."),
    click.option("--columns", metavar="X,Y", help="The table's x and y, by name or number."),
    click.option(
        "--path",
        metavar="NAME",
        help="The stroke, layer, track or block to use, by name or number.",
    ),
)


def read_target(target: str, **reading: Any) -> "Curve":
    """Read a target as `target_options` say, and tell what was doubtful in it."""
    from model.targets import load_target

    curve = load_target(target, **reading)
    warn(*curve.warnings)
    return curve
