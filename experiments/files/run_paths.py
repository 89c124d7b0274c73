"""The names of the two files that a run may be in."""

from pathlib import Path


def journal_path(path: Path) -> Path:
    """Return where a run's steps are kept until its HDF5 file is made."""
    return path.with_name(f"{path.name}.journal")


def run_path(path: Path) -> Path:
    """Return the name of the run that a file, or a journal, belongs to."""
    return path.with_suffix("") if path.suffix.lower() == ".journal" else path
