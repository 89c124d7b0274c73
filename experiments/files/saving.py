"""Writing any file but a run: whole or not at all, and never over a run or an input."""

import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from experiments.errors import ExperimentError
from experiments.files.run_paths import journal_path, run_path


def check_no_run(path: Path) -> None:
    """Refuse the name of a run, finished or not, or of its journal."""
    if journal_path(run_path(path)).exists() or _is_hdf5(path):
        raise ExperimentError(f"{path} is a run, and no run is ever overwritten. Use another name.")


def is_same_file(one: Path, other: Path) -> bool:
    """Ask the file system: on Windows and macOS, Arch.png and arch.png are one file."""
    try:
        return one.samefile(other)
    except OSError:  # one of them does not exist
        return os.path.realpath(one) == os.path.realpath(other)


def check_outputs(outputs: Iterable[Path | None], inputs: Mapping[Path, str] | None = None) -> None:
    """Refuse, before any work, a name whose file would replace a run, an input or another output.

    `inputs` says what each is, such as "the target". Files that do not exist yet cannot be
    compared, so outputs must differ by more than case.
    """
    names = set()
    for output in outputs:
        if output is None or (output.exists() and not output.is_file()):
            continue  # a pipe or a device loses nothing
        check_no_run(output)
        for source, role in (inputs or {}).items():
            if is_same_file(output, source):
                raise ExperimentError(
                    f"Saving {output} would overwrite {role}, {source}. Choose another name."
                )
        if (name := os.path.realpath(output).casefold()) in names:
            raise ExperimentError(f"Two outputs are named {output}. Give each its own name.")
        names.add(name)


def sync_to_disk(descriptor: int) -> None:
    """Return once what was written would survive a power cut."""
    os.fsync(descriptor)
    if sys.platform == "darwin":  # whose fsync leaves the data in the drive's cache
        import fcntl

        with suppress(OSError):  # network drives refuse this
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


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
            sync_to_disk(file.fileno())
        _replace(draft, path)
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


def _replace(draft: Path, path: Path) -> None:
    try:
        draft.replace(path)
    except PermissionError as error:
        # The folder took the draft. Windows says only "Access is denied" of a file that is open.
        raise PermissionError(error.errno, "It is open in another program, or read-only") from error


def _is_hdf5(path: Path) -> bool:
    if not path.is_file():
        return False
    import h5py  # slow to import, and most names are new

    return bool(h5py.is_hdf5(path))
