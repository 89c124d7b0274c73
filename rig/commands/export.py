"""`rig export`."""

from pathlib import Path

import click

from rig.commands._options import FILE, FOLDER, Number, run_argument
from rig.terminal import progress, say


@click.command("export")
@run_argument
@click.option("--joints", type=FILE, help="A CSV row for each joint of each step, as seen.")
@click.option("--steps", type=FILE, help="A CSV row for each step.")
@click.option("--alpha", type=FILE, help="A CSV row for each unit.")
@click.option("--events", type=FILE, help="A CSV row for each retry, warning and stop.")
@click.option("--frames", type=FOLDER, metavar="DIR", help="The pictures that the run kept.")
@click.option("--video", type=FILE, help="Those pictures with the model over them, as WebM.")
@click.option(
    "--fps", type=Number(0.5, 120), default=5, show_default=True, help="The video's steps a second."
)
def command(run: Path, fps: float, **wanted: Path | None) -> None:
    """Write a run's tables as CSV, its frames, or a video.

    \b
    Example:
      rig export runs/flower.h5 --joints joints.csv --video flower.webm
    """
    from functools import cache

    from experiments.analysis.comparison import compare
    from experiments.analysis.export import save_frames, save_table
    from experiments.analysis.tables import event_table, pose_table
    from experiments.figures.overlay import Overlay
    from experiments.figures.video import save_video
    from experiments.storage.hdf5_reader import read_run

    if not any(wanted.values()):
        raise click.UsageError(f"Say what to export: --{', --'.join(sorted(wanted))}.")
    stored = read_run(run)
    compared = cache(lambda: compare(stored))
    tables = {
        "joints": lambda: pose_table(stored.joints_mm),
        "events": lambda: event_table(stored),
        "steps": lambda: compared().steps(),
        "alpha": lambda: compared().units(),
    }
    if wanted["frames"] and not save_frames(run, wanted["frames"]):
        say(f"{run} kept no frames.")
    for name, table in tables.items():
        if out := wanted[name]:
            save_table(table(), out)
    if wanted["video"]:
        overlay = Overlay(compared(), run)
        with progress("Video", len(overlay.steps)) as advance:
            save_video(overlay, wanted["video"], stored.header.simulated, fps, advance)
