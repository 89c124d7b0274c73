"""`rig calibrate servo`."""

from typing import TYPE_CHECKING

import click

from rig.commands._options import (
    json_option,
    jump_option,
    live_option,
    pass_lab,
    protocol_option,
    sim_option,
)

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol
    from rig.lab import Lab


@click.command("servo")
@protocol_option(
    "The chain that is mounted.  [default: whichever the camera finds, with the kit's bars]"
)
@jump_option
@sim_option
@live_option
@json_option
@pass_lab
def command(
    lab: "Lab", protocol: "Protocol | None", jump: bool, sim: bool, live: bool, as_json: bool
) -> None:
    """Measure the servo's pulse against Ψ, both ways, as far as the chain can safely go.

    The pulses found safe become the firmware's limits, so do this again for another chain.

    \b
    Example:
      rig calibrate servo --protocol flower.yaml --jump
    """
    from rig.workflows.calibrating.steps import servo_step

    servo_step(lab, protocol, sim, live, as_json, jump)
