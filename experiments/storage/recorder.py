"""Recording a run: every step to a synced journal, and the HDF5 file from that at the end."""

import os
import platform
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from experiments.errors import ExperimentError
from experiments.files.locks import claim, is_claimed
from experiments.files.run_paths import journal_path
from experiments.files.saving import draft_path
from experiments.storage.hdf5_reader import check_format, no_run, read_frames, read_run
from experiments.storage.hdf5_writer import write_run
from experiments.storage.journal import Journal, read_records, sync_folder
from experiments.storage.journal_entries import Ending, Entry, Opening, decode, encode
from experiments.storage.run import Event, Header, Run, Step
from vision.tracking.sighting import Sighting

_PACKAGES = ("rig", "numpy", "scipy", "torch", "opencv-python-headless", "h5py", "pyserial")
_RECALLED_STEPS = 20


class Recorder:
    """A run being written, by this process alone. Get one from `create` or `resume`.

    Leaving its `with` block makes the HDF5 file: complete, or aborted after an exception.
    """

    def __init__(self, path: Path, held: ExitStack) -> None:
        self.path = path
        self.steps, self.last_time_s = 0, 0.0
        self.earlier_mm: deque[NDArray[np.float64]] = deque(maxlen=_RECALLED_STEPS)
        """The joints of the last steps that were stored before this process took over."""
        for entry in journal_entries(path):
            if isinstance(entry, Opening):
                self.header = entry.header
            elif isinstance(entry, Step):
                self.steps, self.last_time_s = self.steps + 1, entry.time_s
                self.earlier_mm.append(entry.sighting.joints_mm.copy())
        self._journal = Journal(journal_path(path))
        self._held = held.pop_all()

    @classmethod
    def create(cls, path: Path, header: Header) -> Self:
        """Begin a run under a name that no other has."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with _claim(path) as held:
            if path.exists() or journal_path(path).exists():
                raise ExperimentError(
                    f"The run {path} exists, and no run is ever overwritten. Choose another name, "
                    f"or go on with `rig sweep --resume {path}`."
                )
            _begin_journal(path, iter([Opening(header, _now(), _versions())]))
            return cls(path, held)

    @classmethod
    def resume(cls, path: Path) -> Self:
        """Go on with a run that was interrupted or aborted."""
        with _claim(path) as held:
            if not journal_path(path).exists():
                run = read_run(path)
                if run.status == "complete":
                    raise ExperimentError(f"{path} is complete, so there is nothing to resume.")
                _begin_journal(path, _file_entries(path, run))
            recorder = cls(path, held)
        with ExitStack() as undo:
            undo.push(recorder)
            # The journal has proved whole, and the file would go on telling of the old ending.
            path.unlink(missing_ok=True)
            recorder.add_event("Resumed.")
            undo.pop_all()
        return recorder

    def add_step(self, step: Step) -> None:
        """Return once the step is safe on disk."""
        self._journal.append(encode(step))
        self.steps, self.last_time_s = self.steps + 1, step.time_s

    def add_event(self, text: str) -> None:
        """Store something that happened."""
        self._journal.append(encode(Event(self.steps, _now(), text)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        with self._held:
            with suppress(OSError):  # with no room for its ending, the run counts as interrupted
                if error:
                    self.add_event(str(error) or f"Stopped by {type(error).__name__}.")
                self._journal.append(encode(Ending("aborted" if error else "complete")))
            self._journal.close()
            _finish(self.path)


def recover(path: Path) -> Run:
    """Make the HDF5 file of a run whose process died. A finished run is left as it is."""
    with _claim(path):
        if journal_path(path).exists():
            _finish(path)
        return read_run(path)


def unfinished_header(path: Path) -> Header | None:
    """Return the header of a run, or None if it is complete and has its file. Change nothing."""
    if journal_path(path).exists():
        return next(entry.header for entry in journal_entries(path) if isinstance(entry, Opening))
    run = read_run(path)
    return None if run.status == "complete" else run.header


def is_being_written(path: Path) -> bool:
    """Return whether a live process holds this run."""
    return is_claimed(_lock_path(path))


def journal_entries(path: Path) -> Iterator[Entry]:
    """Yield what the journal of the run `path` holds."""
    entries = map(decode, read_records(journal_path(path)))
    opening = next(entries, None)
    if not isinstance(opening, Opening):
        raise ExperimentError(f"{journal_path(path)} is damaged. Restore it from a copy.")
    check_format(opening.format, path)
    yield opening
    yield from entries


def _claim(path: Path) -> ExitStack:
    if not path.parent.is_dir():
        raise no_run(path)
    held, busy = ExitStack(), f"Another `rig` is writing {path}. Wait for it to end."
    held.enter_context(claim(_lock_path(path), ExperimentError(busy)))
    return held


def _lock_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.lock")


def _begin_journal(path: Path, entries: Iterator[Entry]) -> None:
    """Write the first entries under another name, so that a journal is never half begun."""
    draft = draft_path(path)
    draft.unlink(missing_ok=True)
    with ExitStack() as stack:
        stack.callback(draft.unlink, missing_ok=True)
        journal = Journal(draft)
        try:
            for entry in entries:
                journal.append(encode(entry))
        finally:
            journal.close()
        draft.replace(journal_path(path))
    sync_folder(path.parent)


def _file_entries(path: Path, run: Run) -> Iterator[Entry]:
    yield Opening(run.header, run.started, run.versions)
    yield from run.events
    for k, frame in enumerate(read_frames(path, range(len(run.time_s)))):
        seen = Sighting(run.joints_mm[k], run.joints_px[k], run.sd_mm[k], run.problems[k])
        angles_deg = run.psi_commanded_deg[k], run.psi_measured_deg[k]
        yield Step(run.time_s[k], *angles_deg, run.pulse_us[k], seen, frame)


def _finish(path: Path) -> None:
    draft = draft_path(path)
    try:
        write_run(lambda: journal_entries(path), draft)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise ExperimentError(
            f"Could not write {path} ({error.strerror or error}). Its steps are safe in "
            f"{journal_path(path)}: free some space, close any viewer, and run "
            f"`rig recover {path}`."
        ) from error
    sync_folder(path.parent)
    journal_path(path).unlink()


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
