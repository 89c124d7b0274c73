"""`rig calibrate servo`."""

from pathlib import Path

import click

from rig.commands._options import json_option, live_option, protocol_option, sim_option


@click.command("servo")
@protocol_option(
    "The chain that is mounted.  [default: whichever the camera finds, with 8 mm bars]"
)
@sim_option
@live_option
@json_option
@click.pass_obj
def command(folder: Path, protocol: str | None, sim: bool, live: bool, as_json: bool) -> None:
    """Measure the servo's pulse against Ψ, both ways, as far as the chain can safely go.

    The pulses found safe become the firmware's limits, so do this again for another chain.

    \b
    Example:
      rig calibrate servo --protocol flower.yaml
    """
    from rig.calibrating import servo
    from rig.hardware import open_bench
    from rig.lab import Lab

    lab = Lab(folder)
    plan = lab.protocol(protocol) if protocol else None
    lab.calibration(sim).projection()  # refuse before any device is opened
    with open_bench(lab, sim, plan, live=live) as bench:
        servo.on_bench(lab, bench, plan, as_json)
