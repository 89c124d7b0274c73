"""What runs a folder holds."""

from dataclasses import dataclass
from pathlib import Path

from experiments.errors import ExperimentError
from experiments.files.run_paths import journal_path, run_path
from experiments.storage.hdf5_reader import read_run
from experiments.storage.journal_entries import Opening
from experiments.storage.recorder import is_being_written, journal_entries
from experiments.storage.run import Header, Step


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
    paths = set(map(run_path, found))
    return sorted(map(_listing, paths), key=lambda listing: (listing.started, listing.file))


def _listing(path: Path) -> Listing:
    def describe(status: str, header: Header, started: str, steps: int) -> Listing:
        facts = header.protocol.name, header.kind, header.simulated, started, steps, header.tags
        return Listing(str(path), status, *facts, header.notes)

    try:
        if not journal_path(path).exists():
            run = read_run(path)
            return describe(run.status, run.header, run.started, len(run.time_s))
        steps = 0
        for entry in journal_entries(path):
            steps += isinstance(entry, Step)
            if isinstance(entry, Opening):
                opening = entry
        status = "running" if is_being_written(path) else "interrupted"
        return describe(status, opening.header, opening.started, steps)
    except (ExperimentError, OSError):
        return Listing(str(path), "unreadable")
