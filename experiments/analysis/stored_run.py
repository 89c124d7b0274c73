"""A run file as a notebook wants it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from experiments.analysis import tables
from experiments.schemas.protocol import Protocol
from experiments.storage.hdf5_reader import read_frame, read_trace
from experiments.storage.run import Run, Status
from vision.images import Image, decode


@dataclass(frozen=True, repr=False)
class StoredRun:
    """A run file's content as pandas tables. NaN is unknown or unseen."""

    path: Path
    arrays: Run
    """The same data as numpy arrays, with the notes, tags, calibration and versions."""

    @property
    def protocol(self) -> Protocol:
        """The protocol, as it was when the run began."""
        return self.arrays.header.protocol

    @property
    def status(self) -> Status:
        """One of "complete", "aborted" and "interrupted"."""
        return self.arrays.status

    @property
    def simulated(self) -> bool:
        """Whether it comes from the simulated bench."""
        return self.arrays.header.simulated

    @cached_property
    def steps(self) -> pd.DataFrame:
        """A row for each step, with its time, its command, and Ψ as its frame alone shows it."""
        return tables.step_table(self.arrays)

    @cached_property
    def joints(self) -> pd.DataFrame:
        """A row for each joint of each step: `x_mm` and `y_mm` on the table, and `sd_mm`."""
        return tables.joint_table(self.arrays)

    @cached_property
    def events(self) -> pd.DataFrame:
        """A row for each retry, warning, stop and resumption."""
        return tables.event_table(self.arrays)

    @cached_property
    def trace(self) -> list[str]:
        """The lines that went to and from the Nano, and the time of each frame."""
        return read_trace(self.path)

    def frame(self, step: int) -> Image | None:
        """Return a step's picture (height, width, 3) in red, green and blue, if it was kept."""
        stored = read_frame(self.path, step)
        return decode(stored)[..., ::-1].copy() if stored else None

    def __repr__(self) -> str:
        bench = ", simulated" * self.simulated
        return f"<StoredRun {self.path}: {len(self.steps)} steps, {self.status}{bench}>"
