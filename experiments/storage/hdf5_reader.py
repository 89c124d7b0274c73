"""Reading a run's HDF5 file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
from pydantic import ValidationError

from experiments.errors import ExperimentError
from experiments.files.run_paths import journal_path
from experiments.schemas.calibration import Calibration
from experiments.schemas.protocol import Protocol
from experiments.storage.contents import Contents
from experiments.storage.hdf5_files import open_to_read
from experiments.storage.hdf5_writer import SIGNATURE
from experiments.storage.journal_entries import (
    Ending,
    Entry,
    Opening,
    Trace,
    check_format,
    derived_identity,
    journal_entries,
)
from experiments.storage.run import Event, Header, Run, Step
from vision.tracking.sighting import Sighting


def no_run(path: Path) -> ExperimentError:
    """Return the error for a name that no run has."""
    return ExperimentError(f"There is no run {path}. Check the name; `rig runs` lists them.")


def _unfinished(path: Path) -> ExperimentError:
    return ExperimentError(
        f"{path} is still running, or was interrupted. Once nothing is writing it, "
        f"`rig recover {path}` makes the file from its journal."
    )


@contextmanager
def _entry(path: Path) -> Iterator[h5py.Group]:
    if not path.exists():
        raise _unfinished(path) if journal_path(path).exists() else no_run(path)
    foreign = ExperimentError(f"{path} is not a run of rig. Name a file that `rig sweep` made.")
    if not (path.is_file() and h5py.is_hdf5(path)):
        raise foreign
    try:
        with open_to_read(path) as file:
            if str(file.attrs.get("file_type")) != SIGNATURE:
                raise foreign
            check_format(file.attrs["format"], path)
            yield file["entry"]
    except (OSError, KeyError, RuntimeError, UnicodeError, ValidationError) as error:
        reason = str(error).partition("\n")[0]
        raise ExperimentError(f"{path} is damaged ({reason}). Restore it from a copy.") from error


def read_run(path: Path | str) -> Run:
    """Return everything in a run but its frames and its trace."""
    path = Path(path)
    run = _read_file(path)
    if journal_path(path).exists() and _was_resumed(path, run):
        raise _unfinished(path)
    return run


def _was_resumed(path: Path, run: Run) -> bool:
    """Return whether the journal has gone on from where the file ends."""
    try:
        journal = Contents.of(journal_entries(path))
    except (ExperimentError, OSError):
        return False
    has_more = (len(journal.steps), len(journal.events)) > (len(run.time_s), len(run.events))
    return has_more and journal.opening.identity == run.identity


def _read_file(path: Path) -> Run:
    with _entry(path) as entry:
        steps, joints, events = entry["steps"], entry["joints"], entry["events"]
        header = Header(
            kind=entry.attrs["kind"],
            protocol=Protocol.model_validate_json(entry["protocol"][()]),
            calibration=Calibration.model_validate_json(entry["calibration"][()]),
            simulated=bool(entry.attrs["simulated"]),
            markers=entry.attrs["markers"],
            notes=entry["notes"].asstr()[()],
            tags=tuple(entry["tags"].asstr()[()]),
            keep_every=int(entry.attrs.get("keep_every", 1)),
        )
        columns = events["step"][()].tolist(), events["time"].asstr(), events["text"].asstr()
        started, identity = entry["start_time"].asstr()[()], entry.get("entry_identifier_uuid")
        return Run(
            header=header,
            status=entry.attrs["status"],
            started=started,
            time_s=steps["time_s"][()],
            psi_commanded_deg=steps["psi_commanded_deg"][()],
            psi_measured_deg=steps["psi_measured_deg"][()],
            pulse_us=steps["pulse_us"][()],
            joints_mm=joints["joints_mm"][()],
            joints_px=joints["joints_px"][()],
            sd_mm=joints["sd_mm"][()],
            problems=tuple(steps["problem"].asstr()[()]),
            events=tuple(map(Event, columns[0], columns[1][()], columns[2][()])),
            versions={k: str(v) for k, v in entry["versions"].attrs.items() if k != "NX_class"},
            identity=identity.asstr()[()] if identity else derived_identity(header, started),
        )


def read_frames(path: Path | str, steps: Iterable[int]) -> Iterator[bytes]:
    """Yield each step's picture as the bytes of a JPEG file, or none if it was not kept."""
    with _entry(Path(path)) as entry:
        frames = entry["frames"]
        for step in steps:
            yield bytes(frames[step])


def read_frame(path: Path | str, step: int) -> bytes:
    """Return one step's picture, as `read_frames` does."""
    (frame,) = read_frames(path, [step])
    return frame


def steps_with_frames(path: Path | str) -> list[int]:
    """Return the steps whose picture was kept."""
    with _entry(Path(path)) as entry:
        return [step for step, kept in enumerate(entry["steps/has_frame"][()]) if kept]


def read_trace(path: Path | str) -> list[str]:
    """Return the lines of the run's trace. A run of format 1 has none."""
    with _entry(Path(path)) as entry:
        return list(entry["device_trace"].asstr()[()]) if "device_trace" in entry else []


def file_entries(path: Path) -> Iterator[Entry]:
    """Yield what the file holds as the entries of a journal, whatever journal lies beside it."""
    run = _read_file(path)
    yield Opening(run.header, run.started, run.versions, identity=run.identity)
    yield from run.events
    yield Trace(tuple(read_trace(path)))
    for k, frame in enumerate(read_frames(path, range(len(run.time_s)))):
        seen = Sighting(run.joints_mm[k], run.joints_px[k], run.sd_mm[k], run.problems[k])
        angles_deg = run.psi_commanded_deg[k], run.psi_measured_deg[k]
        yield Step(run.time_s[k], *angles_deg, run.pulse_us[k], seen, frame)
    yield Ending(run.status)
