"""`rig calibrate table`: the plane in which the markers move."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rig.commands._options import json_option, live_option, pass_lab, sim_option
from rig.commands.calibrate._board import board_option, refuse_bench_options

if TYPE_CHECKING:
    from rig.lab import Lab


@click.command("table")
@click.option(
    "--image",
    "images",
    type=click.Path(path_type=Path),
    metavar="FILE",
    multiple=True,
    help="A photo of the board on the table, in place of the camera. Repeat for more places.",
)
@board_option
@click.option(
    "--marker-height",
    "marker_height_mm",
    type=float,
    metavar="MM",
    help="How far the markers stand above the board's printed face.",
)
@click.option(
    "--mirrored",
    type=click.Choice(["camera", "print"]),
    help="If the board appears mirrored: which of the two did it.",
)
@sim_option
@live_option
@json_option
@pass_lab
def command(lab: "Lab", images: tuple[Path, ...], sim: bool, live: bool, **options: Any) -> None:
    """Find the plane in which the markers move, from the board lying flat on the table.

    \b
    Example:
      rig calibrate table --marker-height 28
      rig calibrate table --image table.jpg --marker-height 28
    """
    from rig.workflows.calibrating.steps import table_step

    if images:
        refuse_bench_options("--image", sim, live)
    table_step(lab, images, sim=sim, live=live, **options)
