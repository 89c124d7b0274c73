"""A run's content as files that other programs open."""

import re
from pathlib import Path

import h5py
import pandas as pd

from experiments.errors import ExperimentError
from experiments.run_file import journal_path, read_frames, steps_with_frames

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def make_way(path: Path) -> None:
    """Make the folder of a file that is about to be written, unless that would destroy a run."""
    is_run = path.is_file() and (h5py.is_hdf5(path) or path.suffix == ".journal")
    if is_run or journal_path(path).exists():
        raise ExperimentError(f"{path} is a run, and no run is ever overwritten. Use another name.")
    path.parent.mkdir(parents=True, exist_ok=True)


def save_table(table: pd.DataFrame, path: Path) -> None:
    """Write CSV, with an empty cell for what is unknown. A spreadsheet takes its text for text."""
    make_way(path)
    texts = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{str(name): texts[name].map(_inert) for name in texts})
    # Excel reads UTF-8 only after a byte-order mark, which would trip plainer readers needlessly.
    is_plain = all(str(text).isascii() for name in texts for text in texts[name].unique())
    encoding = "utf-8" if is_plain else "utf-8-sig"
    safe.to_csv(path, index=False, float_format="%.6f", encoding=encoding)


def _inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def save_frames(run_path: Path, folder: Path) -> int:
    """Write the frames that a run kept, byte for byte, named by their step. Return how many."""
    folder.mkdir(parents=True, exist_ok=True)
    steps = steps_with_frames(run_path)
    for step, frame in zip(steps, read_frames(run_path, steps), strict=True):
        (folder / f"step_{step:05}.jpg").write_bytes(frame)
    return len(steps)
