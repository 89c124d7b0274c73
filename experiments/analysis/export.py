"""A run's content as files that other programs open."""

import re
from pathlib import Path

import pandas as pd

from experiments.files.saving import save_file
from experiments.storage.hdf5_reader import read_frames, steps_with_frames

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def save_table(table: pd.DataFrame, path: Path) -> None:
    """Write CSV, with an empty cell for what is unknown. A spreadsheet takes its text for text."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{str(name): texts[name].map(_inert) for name in texts})
    # Excel reads UTF-8 only after a byte-order mark, which would trip plainer readers needlessly.
    is_plain = all(str(text).isascii() for name in texts for text in texts[name].unique())
    encoding = "utf-8" if is_plain else "utf-8-sig"
    save_file(path, safe.to_csv(index=False, float_format="%.6f").encode(encoding))


def _inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def save_frames(run_path: Path, folder: Path) -> int:
    """Write the frames that a run kept, byte for byte, named by their step. Return how many."""
    steps = steps_with_frames(run_path)
    for step, frame in zip(steps, read_frames(run_path, steps), strict=True):
        save_file(folder / f"step_{step:05}.jpg", frame)
    return len(steps)
