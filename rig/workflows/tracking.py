"""Making a run in a lab from pictures that were taken earlier."""

from pathlib import Path

from experiments.acquisition.importing import (
    events_between,
    frames_of_footage,
    frames_of_run,
    observe_frames,
)
from experiments.errors import ExperimentError
from experiments.schemas.protocol import Protocol
from experiments.storage.hdf5_reader import read_run, read_trace, steps_with_frames
from experiments.storage.recorder import Recorder
from experiments.storage.run import WARNING, Header
from rig.lab import Lab
from rig.terminal import say
from rig.workflows.running import recording
from vision.sources.footage import Footage
from vision.tracking.sighting import Markers


def is_run_file(source: Path) -> bool:
    """Return whether a source is a run, which brings its own protocol."""
    return source.suffix.lower() in (".h5", ".hdf5")


def track(
    lab: Lab,
    source: Path,
    protocol: Protocol | None = None,
    *,
    markers: Markers | None = None,
    out: Path | None = None,
    note: str = "",
    tags: tuple[str, ...] = (),
    keep_every: int = 1,
    as_json: bool = False,
) -> Path:
    """Track a video, a folder of photos or the frames of a run. Return the new run's file."""
    old = read_run(source).header if is_run_file(source) else None
    if old:
        protocol, markers = protocol or old.protocol, markers or old.markers
        note, tags = note or old.notes, tags or old.tags
    if protocol is None:
        raise ExperimentError("Footage does not say which chain it shows. Give its protocol.")
    simulated = bool(old and old.simulated)
    header = Header(
        kind="footage",
        protocol=protocol,
        calibration=lab.calibration(simulated),
        simulated=simulated,
        markers=markers or lab.settings.markers,
        notes=note,
        tags=tags,
        keep_every=keep_every,
    )
    path = out or lab.new_run_path(protocol)
    (_track_run if old else _track_footage)(source, header, path, as_json)
    return path


def _track_footage(source: Path, header: Header, path: Path, as_json: bool) -> None:
    footage = Footage(source, header.calibration.projection().lens.image_size)
    steps = observe_frames(frames_of_footage(footage), header)
    with recording(Recorder.create(path, header, say), footage.count, as_json) as log:
        told = 0

        def pass_on_notes() -> None:
            nonlocal told
            fresh, told = footage.notes[told:], len(footage.notes)
            log.note(*(WARNING + note for note in fresh))

        try:
            for seen, _ in steps:
                pass_on_notes()
                log.add(seen)
        finally:
            pass_on_notes()


def _track_run(source: Path, header: Header, path: Path, as_json: bool) -> None:
    """Only the joints are new: commands, events and the trace are those of the first run."""
    run, kept = read_run(source), steps_with_frames(source)
    steps = observe_frames(frames_of_run(source, run), header)
    with recording(Recorder.create(path, header, say), len(kept), as_json) as log:
        log.note(f"Tracking {len(kept)} of the {len(run.time_s)} steps of {source} again.")
        log.recorder.add_trace("\n".join(read_trace(source)))
        for seen, frame in steps:
            log.note(*frame.events)
            log.add(seen, frame.psi_commanded_deg, frame.pulse_us)
        log.note(*events_between(run, kept[-1], len(run.time_s)))
