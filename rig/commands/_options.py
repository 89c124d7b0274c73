"""Options, and types of value, that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from rig.resources import protocol_folders

Decorator = Callable[[Any], Any]

FILE = click.Path(dir_okay=False, path_type=Path)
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


def _complete_protocol(ctx: click.Context, _: click.Parameter, begun: str) -> list[CompletionItem]:
    folders = protocol_folders(ctx.find_root().params.get("lab") or Path())
    names = {path.name for folder in folders for path in folder.glob("*.yaml")}
    names -= {"rig.yaml", "calibration.yaml", "calibration.sim.yaml"}
    found = [CompletionItem(name) for name in sorted(names) if name.startswith(begun)]
    return found or [CompletionItem(begun, type="file")]


def protocol_option(instead: str = "") -> Decorator:
    """Return `--protocol`. It is required, unless there is a help text to show `instead`."""
    return click.option(
        "--protocol",
        metavar="FILE",
        required=not instead,
        shell_complete=_complete_protocol,
        help=instead or "A protocol file, or the name of an example such as flower.yaml.",
    )


run_argument = click.argument("run", metavar="RUN.h5", type=FILE)
sim_option = click.option("--sim", is_flag=True, help="Use the simulated bench.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
live_option = click.option("--live", is_flag=True, help="Serve a page that shows the camera.")
marker_size_option = click.option(
    "--marker-size",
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
    click.option("--path", metavar="NAME", help="The SVG stroke to use, by name or number."),
)
