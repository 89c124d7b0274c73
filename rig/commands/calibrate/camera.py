"""`rig calibrate camera`: the lens."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rig.commands._options import json_option, live_option, pass_lab, sim_option
from rig.commands.calibrate._board import board_option, refuse_bench_options

if TYPE_CHECKING:
    from rig.lab import Lab


@click.command("camera")
@click.option(
    "--images",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="A folder of photos of the board, or a video, in place of the camera.",
)
@board_option
@sim_option
@live_option
@json_option
@pass_lab
def command(
    lab: "Lab", images: Path | None, board: str | None, sim: bool, live: bool, as_json: bool
) -> None:
    """Calibrate the lens from views of the printed board.

    \b
    Example:
      rig calibrate camera --live
      rig calibrate camera --images photos/ --board chessboard:9x6:25
    """
    from rig.workflows.calibrating.steps import camera_step

    if images:
        refuse_bench_options("--images", sim, live)
    camera_step(lab, images, board, sim, live, as_json)
