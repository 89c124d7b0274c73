"""`rig view`."""

from typing import TYPE_CHECKING

import click

from rig.commands._options import pass_lab, protocol_option, sim_option

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol
    from rig.lab import Lab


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
    from rig.workflows.viewing import serve_view

    serve_view(lab, protocol, sim, port, on_ready=click.echo)
