"""`rig calibrate markers`: the colours and the width of the dots."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rig.commands._options import json_option, live_option, pass_lab, sim_option
from rig.commands.calibrate._board import refuse_bench_options

if TYPE_CHECKING:
    from rig.lab import Lab


@click.command("markers")
@click.option(
    "--image",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A photo of the whole chain on the table, in place of the camera.",
)
@click.option("--swap", is_flag=True, help="Exchange the colours of A and B, and so base and tip.")
@sim_option
@live_option
@json_option
@pass_lab
def command(
    lab: "Lab", image: Path | None, swap: bool, sim: bool, live: bool, as_json: bool
) -> None:
    """Confirm that the dots are red (A), blue (B) and green (P), or learn any other three colours.

    \b
    Example:
      rig calibrate markers
      rig calibrate markers --image chain.jpg
    """
    from rig.workflows.calibrating.steps import markers_step

    if image:
        refuse_bench_options("--image", sim, live)
    markers_step(lab, image, swap, sim, live, as_json)
