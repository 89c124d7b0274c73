"""A run's content as files that other programs open."""

import csv
import re
from pathlib import Path

import pandas as pd

from experiments.files.saving import save_file
from experiments.storage.hdf5_reader import read_frames, read_trace, steps_with_frames

# A cell may also begin after a line break or a semicolon, because a spreadsheet that expects
# semicolons between cells takes no notice of our quotes.
_BEFORE_FORMULA = re.compile(r"""^(?=\s*[=+\-@]|[\t\r])|(?<=[\r\n;])(?="*[=+\-@])""")


def save_table(table: pd.DataFrame, path: Path) -> None:
    """Write CSV, with an empty cell for what is unknown. A spreadsheet takes its text for text."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{str(name): texts[name].map(_inert) for name in texts})
    written = "".join(str(text) for name in texts for text in texts[name].unique())
    # Excel reads UTF-8 only after a byte-order mark, which would trip plainer readers needlessly.
    encoding = "utf-8" if written.isascii() else "utf-8-sig"
    # Left to itself, the writer quotes neither of these, though they end a row or a cell.
    must_quote = "\r" in written or "\t" in written
    text = safe.to_csv(
        index=False, float_format="%.6f", quoting=csv.QUOTE_ALL if must_quote else csv.QUOTE_MINIMAL
    )
    save_file(path, text.encode(encoding))


def _inert(text: str) -> str:
    return _BEFORE_FORMULA.sub("'", text)


def save_trace(run_path: Path, path: Path) -> int:
    """Write a run's trace as a text file. Return how many lines it has."""
    lines = read_trace(run_path)
    save_file(path, "".join(f"{line}\n" for line in lines).encode())
    return len(lines)


def save_frames(run_path: Path, folder: Path) -> int:
    """Write the frames that a run kept, byte for byte, named by their step. Return how many."""
    steps = steps_with_frames(run_path)
    for step, frame in zip(steps, read_frames(run_path, steps), strict=True):
        save_file(folder / f"step_{step:05}.jpg", frame)
    return len(steps)
