"""Finding runs, and getting their data out."""

from pathlib import Path

import pandas as pd

from experiments.analysis.stored_run import StoredRun
from experiments.analysis.tables import listing_table
from experiments.errors import ExperimentError
from experiments.storage.run_list import STATUSES, find_runs
from rig.api._arguments import (
    File,
    check_choice,
    check_range,
    optional_path,
)
from rig.api._stored_runs import opened, path_of
from rig.workflows.exporting import export_run


def open_run(path: File) -> StoredRun:
    """Read a run file.

    Args:
        path: The file.

    Raises:
        ExperimentError: It is missing, unfinished, damaged, or from a newer release.

    Example:
        >>> run = rig.open_run("runs/arc.h5")
        >>> pins = run.joints[run.joints["name"].str.startswith("P")]
    """
    return opened(path)


def list_runs(
    lab: File = ".", *, name: str = "", tag: str | None = None, status: str | None = None
) -> pd.DataFrame:
    """List the runs in a lab and its `runs` folder, oldest first, unfinished ones too.

    Args:
        lab: The lab's folder.
        name: Only runs with this text in their protocol's name.
        tag: Only runs with this tag.
        status: Only those "complete", "aborted", "interrupted", "running" or "unreadable".

    Returns:
        A row for each run: `file`, `status`, `name`, `kind`, `simulated`, `started`, `steps`,
        `tags` (joined by commas) and `notes`.

    Example:
        >>> runs = [rig.open_run(file) for file in rig.list_runs(tag="notebook").file]
    """
    check_choice("status", status, *STATUSES, None)
    return listing_table(find_runs(Path(lab), name, tag, status))


def export(
    run: StoredRun | File,
    *,
    joints: File | None = None,
    steps: File | None = None,
    alpha: File | None = None,
    events: File | None = None,
    trace: File | None = None,
    frames: File | None = None,
    video: File | None = None,
    fps: float = 5,
) -> None:
    """Write what a run holds as files for other programs: each one that you name.

    Args:
        run: The run, or its file.
        joints: A CSV file with a row for each joint of each step, as seen, in mm.
        steps: A CSV file with a row for each step.
        alpha: A CSV file with a row for each unit.
        events: A CSV file with a row for each retry, warning and stop.
        trace: A text file with the serial lines and the frame times.
        frames: A folder for the pictures that the run kept.
        video: A WebM file of those pictures, with the model drawn over them.
        fps: The video's steps a second, from 0.5 to 120.

    Example:
        >>> rig.export("runs/arc.h5", joints="joints.csv", video="arc.webm")
    """
    check_range("fps", fps, 0.5, 120)
    if not (joints or steps or alpha or events or trace or frames or video):
        raise ExperimentError("Name a file to export to, as in joints='joints.csv'.")
    export_run(
        path_of(run),
        joints=optional_path(joints),
        steps=optional_path(steps),
        alpha=optional_path(alpha),
        events=optional_path(events),
        trace=optional_path(trace),
        frames=optional_path(frames),
        video=optional_path(video),
        fps=fps,
    )
