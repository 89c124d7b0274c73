"""Recording a run: every step to a synced journal, and the HDF5 file from that at the end."""

import platform
import threading
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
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
from experiments.files.signals import held_signals
from experiments.storage.contents import Contents
from experiments.storage.finishing import Tell, drop_old_journal, finish, journal_is_current
from experiments.storage.hdf5_files import is_open_to_write
from experiments.storage.hdf5_reader import file_entries, no_run, read_run
from experiments.storage.journal import Journal, sync_folder
from experiments.storage.journal_entries import (
    FORMAT,
    Amendment,
    Ending,
    Entry,
    Opening,
    Trace,
    encode,
    encode_lines,
    journal_entries,
)
from experiments.storage.run import Event, Header, Run, Step

_PACKAGES = ("rig", "numpy", "scipy", "torch", "opencv-python-headless", "h5py", "pyserial")
_RECALLED_STEPS = 20
_EMPTY_TRACE = encode(Trace(()))


def _tell_nobody(_message: str) -> None:
    pass


class Recorder:
    """A run being written, by this process alone. Get one from `create` or `resume`.

    Leaving its `with` block makes the HDF5 file: complete, or aborted after an exception.
    """

    def __init__(self, path: Path, held: ExitStack, tell: Tell = _tell_nobody) -> None:
        self.path, self._tell = path, tell
        self.steps, self.last_time_s = 0, 0.0
        self.earlier_mm: deque[NDArray[np.float64]] = deque(maxlen=_RECALLED_STEPS)
        """The joints of the last steps that were stored before this process took over."""
        for entry in journal_entries(path):
            if isinstance(entry, Opening):
                self.header = entry.header
            elif isinstance(entry, Amendment):
                self.header = replace(self.header, keep_every=entry.keep_every)
            elif isinstance(entry, Step):
                self.steps, self.last_time_s = self.steps + 1, entry.time_s
                self.earlier_mm.append(entry.sighting.joints_mm.copy())
        self._journal = Journal(journal_path(path))
        self._writing = threading.Lock()  # the trace may come from another thread
        self._ended = False
        self._held = held.pop_all()

    @classmethod
    def create(cls, path: Path, header: Header, tell: Tell = _tell_nobody) -> Self:
        """Begin a run under a name that no other has."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with _claim(path) as held:
            if path.exists() or journal_path(path).exists():
                raise ExperimentError(
                    f"The run {path} exists, and no run is ever overwritten. Choose another name, "
                    f"or go on with `rig sweep --resume {path}`."
                )
            _begin_journal(path, [Opening(header, _now(), _versions(), identity=str(uuid.uuid4()))])
            return cls(path, held, tell)

    @classmethod
    def resume(cls, path: Path, tell: Tell = _tell_nobody) -> Self:
        """Go on with a run that was interrupted or aborted. Its file stays until it ends."""
        with _claim(path) as held:
            is_current = journal_is_current(path)
            if not is_current and read_run(path).status == "complete":
                raise ExperimentError(f"{path} is complete, so there is nothing to resume.")
            _check_not_being_edited(path)
            if is_current:
                _upgrade_journal(path)
            else:
                drop_old_journal(path, tell)
                _begin_journal(path, file_entries(path))
            recorder = cls(path, held, tell)
        with ExitStack() as undo:
            undo.push(recorder)
            recorder.add_event("Resumed.")
            undo.pop_all()
        return recorder

    def add_step(self, step: Step) -> None:
        """Return once the step is safe on disk."""
        self._append(step)
        self.steps, self.last_time_s = self.steps + 1, step.time_s

    def add_event(self, text: str) -> None:
        """Store something that happened."""
        self._append(Event(self.steps, _now(), text))

    def add_trace(self, text: str) -> None:
        """Store lines about what the devices did, from any thread, without waiting for the disk.

        Lines that find the disk full or the run ended are dropped: a trace must never stop a move.
        """
        with self._writing, suppress(OSError):
            if not self._ended:
                self._journal.extend(_EMPTY_TRACE, encode_lines(tuple(text.splitlines())))

    def keep_every(self, steps: int) -> None:
        """From here on, keep the picture of every Nth step."""
        self._append(Amendment(steps))
        self.header = replace(self.header, keep_every=steps)

    def _append(self, entry: Entry) -> None:
        with self._writing:
            self._journal.append(encode(entry))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self._ended = True
        with self._held, held_signals() as signals:
            with suppress(OSError):  # with no room for its ending, the run counts as interrupted
                if error:
                    self.add_event(str(error) or f"Stopped by {type(error).__name__}.")
                self._append(Ending("aborted" if error else "complete"))
            self._journal.close()
            finish(self.path, signals, self._tell)


def recover(path: Path, tell: Tell = _tell_nobody) -> Run:
    """Make the HDF5 file of a run whose process died. A finished run is left as it is."""
    with _claim(path), held_signals() as signals:
        finish(path, signals, tell)
        return read_run(path)


def unfinished_header(path: Path) -> Header | None:
    """Return the header of a run, or None if it is complete and has its file. Change nothing."""
    if journal_is_current(path):
        return Contents.of(journal_entries(path)).header
    run = read_run(path)
    return None if run.status == "complete" else run.header


def stored_steps(path: Path) -> Iterator[Step]:
    """Yield the steps of a run, finished or not. Change nothing."""
    entries = journal_entries(path) if journal_is_current(path) else file_entries(path)
    return (entry for entry in entries if isinstance(entry, Step))


def is_being_written(path: Path) -> bool:
    """Return whether a live process holds this run."""
    return is_claimed(_lock_path(path))


def _claim(path: Path) -> ExitStack:
    if not path.parent.is_dir():
        raise no_run(path)
    held, busy = ExitStack(), f"Another `rig` is writing {path}. Wait for it to end."
    held.enter_context(claim(_lock_path(path), ExperimentError(busy)))
    return held


def _lock_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.lock")


def _begin_journal(path: Path, entries: Iterable[Entry]) -> None:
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


def _upgrade_journal(path: Path) -> None:
    """Write a journal of an older format anew, before entries of this one are added to it."""

    def upgraded() -> Iterator[Entry]:
        for entry in journal_entries(path):
            yield replace(entry, format=FORMAT) if isinstance(entry, Opening) else entry

    opening = next(journal_entries(path))
    if isinstance(opening, Opening) and opening.format < FORMAT:
        _begin_journal(path, upgraded())


def _check_not_being_edited(path: Path) -> None:
    if path.exists() and is_open_to_write(path):
        raise ExperimentError(
            f"This program has {path} open for writing, and what it wrote from here on would be "
            "lost. Close the h5py.File first."
        )


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
