"""`rig cameras`: which cameras are plugged in."""

import click

from rig.commands._options import json_option
from rig.terminal import print_json, say


@click.command("cameras")
@json_option
def command(as_json: bool) -> None:
    """List the cameras by number and name. Either may stand as `camera` in rig.yaml.

    \b
    Example:
      rig cameras
    """
    from dataclasses import asdict

    from vision.sources.webcam_list import list_cameras

    cameras = list_cameras()
    if not cameras:
        say("No camera is connected. Plug one in, and let this terminal use cameras.")
    if as_json:
        print_json([asdict(camera) for camera in cameras])
        return
    for camera in cameras:
        click.echo(f"{camera.number}  {camera.name}")
