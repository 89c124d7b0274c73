"""`rig export`."""

from pathlib import Path

import click

from rig.commands._options import FILE, FOLDER, Number, run_argument


@click.command("export")
@run_argument
@click.option("--joints", type=FILE, help="A CSV row for each joint of each step, as seen.")
@click.option("--steps", type=FILE, help="A CSV row for each step.")
@click.option("--alpha", type=FILE, help="A CSV row for each unit.")
@click.option("--events", type=FILE, help="A CSV row for each retry, warning and stop.")
@click.option("--trace", type=FILE, help="The serial lines and frame times, as text.")
@click.option("--frames", type=FOLDER, metavar="DIR", help="The pictures that the run kept.")
@click.option("--video", type=FILE, help="Those pictures with the model over them, as WebM.")
@click.option(
    "--fps", type=Number(0.5, 120), default=5, show_default=True, help="The video's steps a second."
)
def command(run: Path, fps: float, **wanted: Path | None) -> None:
    """Write a run's tables as CSV, its trace, its frames, or a video.

    \b
    Example:
      rig export runs/flower.h5 --joints joints.csv --video flower.webm
    """
    from rig.workflows.exporting import export_run

    if not any(wanted.values()):
        raise click.UsageError(f"Say what to export: --{', --'.join(sorted(wanted))}.")
    export_run(run, fps=fps, **wanted)
