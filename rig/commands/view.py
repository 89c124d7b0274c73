"""`rig view`."""

import time
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from rig.commands._options import pass_lab, protocol_option, sim_option
from rig.terminal import say

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol
    from rig.lab import Lab

_PAUSE_S = 0.05  # of real time: a simulated camera would otherwise take a whole core


@click.command("view")
@protocol_option("Name the missing joints, and show the error.")
@sim_option
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="NUMBER",
    help="The page's port on this computer.  [default: any free one]",
)
@pass_lab
def command(lab: "Lab", protocol: "Protocol | None", sim: bool, port: int) -> None:
    """Serve a page that shows the camera and the joints found.

    Use it to aim the camera, even before calibrating. It never moves the servo.

    \b
    Example:
      rig view --protocol flower.yaml
    """
    from rig.hardware import open_bench
    from rig.live.server import LiveView
    from rig.live.viewer import examine

    calibration, design = lab.calibration(sim), protocol.linkage if protocol else None
    with (
        suppress(KeyboardInterrupt),
        LiveView(port) as page,
        open_bench(lab, simulated=sim, protocol=protocol, servo=False) as bench,
    ):
        click.echo(page.url)
        say(f"Open that to see the {'simulated ' * sim}camera. End with Stop or Ctrl-C.")
        while not page.stop_requested():
            page.show(examine(bench.camera.grab(), calibration, lab.settings.markers, design))
            time.sleep(_PAUSE_S)
