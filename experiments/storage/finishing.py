"""Making a run's HDF5 file from its journal, without ever replacing a file by a lesser one."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from signal import Signals

from experiments.errors import ExperimentError, Stopped
from experiments.files.run_paths import journal_path
from experiments.files.saving import draft_path, sync_to_disk
from experiments.storage.contents import Contents
from experiments.storage.hdf5_reader import file_entries
from experiments.storage.hdf5_writer import write_run
from experiments.storage.journal import sync_folder
from experiments.storage.journal_entries import Entry, journal_entries

Tell = Callable[[str], None]
"""Passes a message on to the user."""


def journal_is_current(path: Path) -> bool:
    """Return whether the run has a journal that goes beyond its file, or one and no file.

    Raise if each of the two holds something that the other lacks. Change nothing.
    """
    if not journal_path(path).exists():
        return False
    if not path.exists():
        return True
    journal = Contents.of(journal_entries(path))
    try:
        file = Contents.of(file_entries(path))
    except ExperimentError as error:
        raise _conflict(path, f"{error} It cannot be checked against its journal") from error
    adds_an_ending = file.status == "interrupted" and journal.status != "interrupted"
    if journal.includes(file) and (adds_an_ending or not file.includes(journal)):
        return True
    if file.includes(journal):
        return False
    both = f"{path} ({len(file.steps)} steps) and its journal ({len(journal.steps)} steps)"
    if file.opening.identity != journal.opening.identity:
        raise _conflict(path, f"{both} are two different runs")
    raise _conflict(path, f"{both} began as one run, but each holds something that the other lacks")


def drop_old_journal(path: Path, tell: Tell) -> None:
    """Delete the journal, if there is one. Call this only if it is not current."""
    if journal_path(path).exists():
        journal_path(path).unlink()
        tell(f"Removed {journal_path(path)}: {path} already has all that it held.")


def finish(path: Path, signals: list[Signals], tell: Tell) -> None:
    """Leave the run as one file, unless a second of the held `signals` comes first."""
    if journal_is_current(path):
        _replace_file(path, _Interruptible(path, signals, tell).entries)
        journal_path(path).unlink()
        if signals:
            with suppress(OSError):  # the signal may be that of a closed terminal
                tell(f"{signals[0].name} came while {path} was being written. The file is whole.")
    else:
        drop_old_journal(path, tell)


class _Interruptible:
    """The entries of a journal, with a look at the held signals before each.

    A signal that raised at any moment could do so inside h5py, which would lose it.
    """

    def __init__(self, path: Path, signals: list[Signals], tell: Tell) -> None:
        self._path, self._signals, self._tell = path, signals, tell
        self._told = False

    def entries(self) -> Iterator[Entry]:
        for entry in journal_entries(self._path):
            # A terminal that closes may send its signal twice.
            if len([one for one in self._signals if one.name != "SIGHUP"]) > 1:
                raise Stopped(
                    f"Stopped before {self._path} was written. Its steps are safe in "
                    f"{journal_path(self._path)}: run `rig recover {self._path}`."
                )
            if self._signals and not self._told:
                self._told = True
                with suppress(OSError):
                    self._tell(f"Writing {self._path} first. Press Ctrl-C to leave that for later.")
            yield entry


def _replace_file(path: Path, entries: Callable[[], Iterator[Entry]]) -> None:
    draft = draft_path(path)
    try:
        write_run(entries, draft, earlier=path if path.exists() else None)
        with draft.open("r+b") as file:
            sync_to_disk(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise ExperimentError(
            f"Could not write {path} ({error.strerror or error}). Its steps are safe in "
            f"{journal_path(path)}: free some space, close any viewer, and run "
            f"`rig recover {path}`."
        ) from error
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def _conflict(path: Path, cause: str) -> ExperimentError:
    names = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    free = next(name for name in names if not (name.exists() or journal_path(name).exists()))
    return ExperimentError(
        f"{cause}, so both are left as they are. To keep both, rename {journal_path(path)} to "
        f"{journal_path(free).name}, and run `rig recover {free}`."
    )
