"""`rig track`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rig.commands._options import json_option, new_run_options, pass_lab, protocol_option
from rig.commands._results import print_saved

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol
    from rig.lab import Lab
    from vision.tracking.sighting import Markers


@click.command("track")
@click.argument("source", metavar="FOOTAGE", type=click.Path(path_type=Path))
@protocol_option("The chain in the footage; a run brings its own.")
@click.option("--markers", type=click.Choice(["dots", "aruco"]), help="[default: as in rig.yaml]")
@new_run_options
@json_option
@pass_lab
def command(
    lab: "Lab",
    source: Path,
    protocol: "Protocol | None",
    markers: "Markers | None",
    out: Path | None,
    keep_every: int,
    note: str,
    tags: tuple[str, ...],
    as_json: bool,
) -> None:
    """Make a run from a video, a folder of photos, or the frames of another run.

    \b
    Example:
      rig track photos/ --protocol flower.yaml -o flower.h5
      rig track runs/flower.h5 -o recalibrated.h5
    """
    from experiments.acquisition.importing import frames_of_footage, frames_of_run, track_frames
    from experiments.storage.hdf5_reader import read_run
    from experiments.storage.recorder import Recorder
    from experiments.storage.run import Header
    from rig.running import recording
    from vision.sources.footage import Footage

    remarks: list[str] = []
    if source.suffix.lower() in (".h5", ".hdf5"):
        old = read_run(source)
        protocol = protocol or old.header.protocol
        simulated, markers = old.header.simulated, markers or old.header.markers
        note, tags = note or old.header.notes, tags or old.header.tags
        calibration = lab.calibration(simulated)
        pictures, count = frames_of_run(source, old), None
    elif protocol:
        simulated, calibration = False, lab.calibration(False)
        footage = Footage(source, calibration.projection().lens.image_size)
        pictures, count, remarks = frames_of_footage(footage), footage.count, footage.notes
    else:
        raise click.UsageError("Say which chain the footage shows, with --protocol FILE.")
    markers = markers or lab.settings.markers
    header = Header("footage", protocol, calibration, simulated, markers, note, tags, keep_every)
    steps = track_frames(pictures, header)
    path = out or lab.new_run_path(protocol)
    with recording(Recorder.create(path, header), count, as_json) as log:
        for seen, commanded_deg in steps:
            log.add(seen, commanded_deg)
        log.note(*remarks)
    print_saved(path, as_json)
