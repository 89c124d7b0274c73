"""Writing what a run holds as files that other programs open."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from experiments.analysis.export import save_frames, save_table, save_trace
from experiments.analysis.tables import event_table, pose_table, step_table
from experiments.errors import ExperimentError
from experiments.files.saving import check_outputs
from experiments.storage.hdf5_reader import read_run
from rig.terminal import progress, say, warn

if TYPE_CHECKING:
    from experiments.analysis.comparison import Comparison


def export_run(
    path: Path,
    *,
    joints: Path | None = None,
    steps: Path | None = None,
    alpha: Path | None = None,
    events: Path | None = None,
    trace: Path | None = None,
    frames: Path | None = None,
    video: Path | None = None,
    fps: float = 5,
) -> None:
    """Write each file that is named. Those that need the chain to be fitted come last."""
    check_outputs([joints, steps, alpha, events, trace, video])
    run = read_run(path)

    @cache
    def compared() -> "Comparison":
        from experiments.analysis.comparison import compare  # which loads torch

        return compare(run)

    if joints:
        save_table(pose_table(run.joints_mm), joints)
    if events:
        save_table(event_table(run), events)
    if trace and not save_trace(path, trace):
        say(f"{path} has no trace.")
    if frames and not save_frames(path, frames):
        say(f"{path} kept no frames.")
    if steps:
        try:
            table = compared().steps()
        except ExperimentError as error:
            warn(f"The steps are as they were stored, with no fit. {error}")
            table = step_table(run).assign(rms_design_mm=np.nan, rms_as_built_mm=np.nan)
        save_table(table, steps)
    if alpha:
        save_table(compared().units(), alpha)
    if video:
        from experiments.figures.overlay import Overlay
        from experiments.figures.video import save_video

        overlay = Overlay(compared(), path)
        with progress("Video", len(overlay.steps)) as advance:
            save_video(overlay, video, run.header.simulated, fps, advance)
