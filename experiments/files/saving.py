"""Writing any file but a run: whole or not at all, and never over a run."""

import os
from contextlib import suppress
from pathlib import Path

from experiments.errors import ExperimentError
from experiments.files.run_paths import journal_path, run_path


def check_no_run(path: Path) -> None:
    """Refuse the name of a run, finished or not, or of its journal."""
    if journal_path(run_path(path)).exists() or _is_hdf5(path):
        raise ExperimentError(f"{path} is a run, and no run is ever overwritten. Use another name.")


def save_file(path: Path, content: bytes) -> None:
    """Make the folder if need be, and replace the file in one step."""
    check_no_run(path)
    if path.is_symlink() or (path.exists() and not path.is_file()):
        path.write_bytes(content)  # a link, a pipe or a device must stay what it is
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = draft_path(path)
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        error.filename = path
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def save_files(folder: Path, files: dict[str, bytes]) -> None:
    """Save each content under its name."""
    for name, content in files.items():
        save_file(folder / name, content)


def draft_path(path: Path) -> Path:
    """Return the hidden name under which a file is written until it is whole."""
    return path.with_name(f".{path.name}.part")


def _is_hdf5(path: Path) -> bool:
    if not path.is_file():
        return False
    import h5py  # slow to import, and most names are new

    return bool(h5py.is_hdf5(path))
