"""Checking the devices, and putting the firmware on the Nano."""

from dataclasses import astuple
from pathlib import Path

import pandas as pd

from experiments.schemas.protocol import Protocol
from rig.api._arguments import File, optional_protocol
from rig.lab import Lab
from rig.link import flash as firmware
from rig.workflows.checkup import examine
from rig.workflows.flashing import flash_nano
from rig.workflows.viewing import serve_view
from vision.sources import webcam_list


def doctor(lab: File = ".") -> pd.DataFrame:
    """Check OpenCV, the disk, the ports, the firmware, the camera, its calibration and the markers.

    Nothing is moved, and a check that fails raises nothing.

    Args:
        lab: The lab's folder.

    Returns:
        A row for each `check`: whether it is `ok`, and a `message` with its finding or its cure.

    Example:
        >>> print(rig.doctor().query("not ok").message.tolist())
    """
    return pd.DataFrame(map(astuple, examine(Path(lab))), columns=["check", "ok", "message"])


def list_cameras() -> dict[int, str]:
    """List the cameras that are plugged in, without starting any.

    Returns:
        Each camera's name by its number. Either may stand as `camera` in rig.yaml.

    Example:
        >>> print(rig.list_cameras())
    """
    return {camera.number: camera.name for camera in webcam_list.list_cameras()}


def view(
    protocol: Protocol | File | None = None, *, lab: File = ".", sim: bool = False, port: int = 0
) -> None:
    """Serve a page that shows the camera and the joints found, until its Stop or an interrupt.

    It prints the page's address, works before calibration, and never moves the servo.

    Args:
        protocol: The chain in view. With it, the page names missing joints and shows the error.
        lab: The lab's folder.
        sim: Show the simulated bench.
        port: The page's port on this computer. By default, any free one.

    Example:
        >>> rig.view("flower.yaml")
    """
    serve_view(Lab(lab), optional_protocol(protocol, lab), sim, port)


def flash(port: str | None = None, *, bootloader: str | None = None, lab: File = ".") -> str:
    """Put the firmware on the Nano, with arduino-cli or avrdude, and check that it answers.

    Args:
        port: The Nano's port, such as "COM3". By default the lab's, or else the only likely one.
        bootloader: "new" or "old". By default both are tried.
        lab: The lab's folder.

    Returns:
        The port's name.

    Example:
        >>> rig.flash("/dev/ttyUSB0")
    """
    return flash_nano(Lab(lab), port, bootloader)


def save_sketch(folder: File = ".") -> Path:
    """Write out the firmware, to be uploaded from the Arduino IDE.

    Args:
        folder: Where to make the sketch's own folder.

    Returns:
        The file to open in the IDE.

    Example:
        >>> print(rig.save_sketch())
    """
    return firmware.write_sketch(Path(folder))
