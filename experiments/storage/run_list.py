"""What runs a folder holds."""

from dataclasses import dataclass
from pathlib import Path

from experiments.errors import ExperimentError
from experiments.files.run_paths import journal_path, run_path
from experiments.storage.contents import Contents
from experiments.storage.finishing import journal_is_current
from experiments.storage.hdf5_reader import read_run
from experiments.storage.journal_entries import journal_entries
from experiments.storage.recorder import is_being_written
from experiments.storage.run import Header

STATUSES = ("complete", "aborted", "interrupted", "running", "unreadable")


@dataclass(frozen=True)
class Listing:
    """One run. Beside the statuses of a file, it may be `running` or `unreadable`."""

    file: str
    status: str
    name: str = ""
    kind: str = ""
    simulated: bool = False
    started: str = ""
    steps: int = 0
    tags: tuple[str, ...] = ()
    notes: str = ""


def list_runs(*folders: Path) -> list[Listing]:
    """Return the runs in these folders, oldest first, with those that are only a journal."""
    found = (
        path for folder in folders for end in ("", ".journal") for path in folder.glob(f"*.h5{end}")
    )
    listings = (listing for path in set(map(run_path, found)) for listing in _listings(path))
    return sorted(listings, key=lambda listing: (listing.started, listing.file))


def find_runs(
    lab: Path, name: str = "", tag: str | None = None, status: str | None = None
) -> list[Listing]:
    """Return the runs of a lab and its runs/ that have this in their name, this tag and status."""
    return [
        run
        for run in list_runs(lab, lab / "runs")
        if name in run.name and tag in (None, *run.tags) and status in (None, run.status)
    ]


def _listings(path: Path) -> list[Listing]:
    """Return the run of this name; or its file and its journal, if they do not go together."""
    try:
        return [_of_journal(path, path) if journal_is_current(path) else _of_file(path)]
    except (ExperimentError, OSError):
        return [_of_file(path), _of_journal(path, journal_path(path))]


def _of_file(path: Path) -> Listing:
    try:
        run = read_run(path)
    except (ExperimentError, OSError):
        return Listing(str(path), "unreadable")
    return _describe(path, run.status, run.header, run.started, len(run.time_s))


def _of_journal(path: Path, name: Path) -> Listing:
    try:
        journal = Contents.of(journal_entries(path))
    except (ExperimentError, OSError):
        return Listing(str(name), "unreadable")
    status = "running" if is_being_written(path) else "interrupted"
    return _describe(name, status, journal.header, journal.opening.started, len(journal.steps))


def _describe(path: Path, status: str, header: Header, started: str, steps: int) -> Listing:
    return Listing(
        file=str(path),
        status=status,
        name=header.protocol.name,
        kind=header.kind,
        simulated=header.simulated,
        started=started,
        steps=steps,
        tags=header.tags,
        notes=header.notes,
    )
