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
from experiments.storage.hdf5_writer import SIGNATURE
from experiments.storage.journal_entries import FORMAT
from experiments.storage.run import Event, Header, Run


def check_format(version: int, path: Path) -> None:
    """Refuse a run from a newer release."""
    if version > FORMAT:
        raise ExperimentError(
            f"{path} has format {version}, and this release reads up to {FORMAT}. Upgrade rig."
        )


def no_run(path: Path) -> ExperimentError:
    """Return the error for a name that no run has."""
    return ExperimentError(f"There is no run {path}. Check the name; `rig runs` lists them.")


@contextmanager
def _entry(path: Path) -> Iterator[h5py.Group]:
    if not path.exists():
        if journal_path(path).exists():
            raise ExperimentError(
                f"{path} is still running, or was interrupted. Once nothing is writing it, "
                f"`rig recover {path}` makes the file from its journal."
            )
        raise no_run(path)
    foreign = ExperimentError(f"{path} is not a run of rig. Name a file that `rig sweep` made.")
    if not (path.is_file() and h5py.is_hdf5(path)):
        raise foreign
    try:
        with h5py.File(path, "r", locking=False) as file:
            if str(file.attrs.get("file_type")) != SIGNATURE:
                raise foreign
            check_format(file.attrs["format"], path)
            yield file["entry"]
    except (OSError, KeyError, RuntimeError, UnicodeError, ValidationError) as error:
        reason = str(error).partition("\n")[0]
        raise ExperimentError(f"{path} is damaged ({reason}). Restore it from a copy.") from error


def read_run(path: Path | str) -> Run:
    """Return everything in a run but its frames."""
    with _entry(Path(path)) as entry:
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
        return Run(
            header=header,
            status=entry.attrs["status"],
            started=entry["start_time"].asstr()[()],
            time_s=steps["time_s"][()],
            psi_commanded_deg=steps["psi_commanded_deg"][()],
            psi_measured_deg=steps["psi_measured_deg"][()],
            pulse_us=steps["pulse_us"][()],
            joints_mm=joints["joints_mm"][()],
            joints_px=joints["joints_px"][()],
            sd_mm=joints["sd_mm"][()],
            problems=tuple(steps["problem"].asstr()[()]),
            events=tuple(map(Event, columns[0], columns[1][()], columns[2][()])),
            versions={k: v for k, v in entry["versions"].attrs.items() if k != "NX_class"},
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
