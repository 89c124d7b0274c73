"""Saving a set of sheets or parts."""

from pathlib import Path


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """Write the files, making the folder if need be."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
