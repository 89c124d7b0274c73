"""`rig track`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rig.commands._options import json_option, new_run_options, pass_lab, protocol_option
from rig.commands._results import print_saved

if TYPE_CHECKING:
    from rig.lab import Lab


@click.command("track")
@click.argument("source", metavar="FOOTAGE", type=click.Path(path_type=Path))
@protocol_option("The chain in the footage; a run brings its own.")
@click.option("--markers", type=click.Choice(["dots", "aruco"]), help="[default: as in rig.yaml]")
@new_run_options
@json_option
@pass_lab
def command(lab: "Lab", source: Path, as_json: bool, **run: Any) -> None:
    """Make a run from a video, a folder of photos, or the frames of another run.

    \b
    Example:
      rig track photos/ --protocol flower.yaml -o flower.h5
      rig track runs/flower.h5 -o recalibrated.h5
    """
    from rig.workflows.tracking import is_run_file, track

    if not (run["protocol"] or is_run_file(source)):
        raise click.UsageError("Say which chain the footage shows, with --protocol FILE.")
    print_saved(track(lab, source, as_json=as_json, **run), as_json)
