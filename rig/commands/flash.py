"""`rig flash`."""

from typing import TYPE_CHECKING

import click

from rig.commands._options import pass_lab, port_option
from rig.terminal import say

if TYPE_CHECKING:
    from rig.lab import Lab


@click.command("flash")
@port_option
@click.option(
    "--bootloader",
    type=click.Choice(["new", "old"]),
    help="Most clones have the old one.  [default: try both]",
)
@click.option("--sketch", is_flag=True, help="Only write the sketch's folder, for the Arduino IDE.")
@pass_lab
def command(lab: "Lab", port: str | None, bootloader: str | None, sketch: bool) -> None:
    """Put the firmware on the Nano, with arduino-cli or avrdude.

    With neither installed, write out the sketch for the Arduino IDE.

    \b
    Example:
      rig flash --port /dev/ttyUSB0
    """
    from rig.link import flash, wire
    from rig.workflows.flashing import flash_nano

    if sketch or not flash.can_flash():
        if not sketch:
            say("Nothing was uploaded: found neither arduino-cli, nor avrdude and arduino-builder.")
        click.echo(flash.write_sketch(lab.folder))
        say(
            "Open that file in the Arduino IDE, choose the board Arduino Nano, and upload. If that "
            "fails, choose Tools > Processor > ATmega328P (Old Bootloader)."
        )
        return
    name = flash_nano(lab, port, bootloader)
    click.echo(f"The Nano on {name} now runs firmware {wire.FIRMWARE_VERSION}.")
