"""Putting the firmware on a lab's Nano."""

from experiments.errors import DeviceError
from rig.lab import Lab
from rig.link import flash, ports
from rig.terminal import say


def flash_nano(lab: Lab, port: str | None = None, bootloader: str | None = None) -> str:
    """Upload the firmware, check that it answers, and return the name of its port.

    `port` defaults to the lab's, or else to the only likely one. `bootloader` is "new" or "old";
    without it both are tried.
    """
    if bootloader not in (None, *flash.BOOTLOADERS):
        raise DeviceError(f"There is no bootloader {bootloader!r}. Choose 'new' or 'old'.")
    if not flash.can_flash():
        raise DeviceError(
            "Found neither arduino-cli, nor avrdude and arduino-builder. Install either, or run "
            "`rig flash --sketch` and upload that from the Arduino IDE."
        )
    named = port or lab.settings.port
    name, *others = [named] if named else ports.candidates()
    if others:
        listed = ", ".join([name, *others])
        raise DeviceError(f"Any of {listed} may be the Nano. Name it with --port.")
    ports.open_port(name).close()  # its complaints are clearer than the uploader's
    flash.flash(name, [bootloader] if bootloader else list(flash.BOOTLOADERS), say)
    with ports.connect(name):
        return name
