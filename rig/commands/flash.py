"""`rig flash`."""

from pathlib import Path

import click

from rig.terminal import say


@click.command("flash")
@click.option("--port", help="The Nano's port.  [default: that of rig.yaml, or found by itself]")
@click.option(
    "--bootloader",
    type=click.Choice(["new", "old"]),
    help="Most clones have the old one.  [default: try both]",
)
@click.option("--sketch", is_flag=True, help="Only write the sketch's folder, for the Arduino IDE.")
@click.pass_obj
def command(folder: Path, port: str | None, bootloader: str | None, sketch: bool) -> None:
    """Put the firmware on the Nano, with arduino-cli or avrdude.

    With neither installed, write out the sketch for the Arduino IDE.

    \b
    Example:
      rig flash --port /dev/ttyUSB0
    """
    from experiments.errors import DeviceError
    from rig.lab import Lab
    from rig.link import flash, ports, wire

    if sketch or not flash.can_flash():
        if not sketch:
            say("Nothing was uploaded: found neither arduino-cli, nor avrdude and arduino-builder.")
        click.echo(flash.write_sketch(folder))
        say(
            "Open that file in the Arduino IDE, choose the board Arduino Nano, and upload. If that "
            "fails, choose Tools > Processor > ATmega328P (Old Bootloader)."
        )
        return
    named = port or Lab(folder).settings.port
    names = [named] if named else ports.candidates()
    if len(names) > 1:
        raise DeviceError(f"Any of {', '.join(names)} may be the Nano. Name it with --port.")
    ports.open_port(names[0]).close()  # its complaints are clearer than the uploader's
    flash.flash(names[0], [bootloader] if bootloader else list(flash.BOOTLOADERS), say)
    with ports.connect(names[0]):
        click.echo(f"The Nano on {names[0]} now runs firmware {wire.FIRMWARE_VERSION}.")
