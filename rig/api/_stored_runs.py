"""Taking a run as it was opened, or by its file's name."""

from pathlib import Path

from experiments.analysis.stored_run import StoredRun
from experiments.files.run_paths import run_path
from experiments.storage.hdf5_reader import read_run
from rig.api._arguments import File


def path_of(run: StoredRun | File) -> Path:
    """Return the name of a run, given the run, its file or its journal."""
    return run.path if isinstance(run, StoredRun) else run_path(Path(run))


def opened(run: StoredRun | File) -> StoredRun:
    return run if isinstance(run, StoredRun) else StoredRun(Path(run), read_run(run))
