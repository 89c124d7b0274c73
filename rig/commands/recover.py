"""`rig recover`."""

from pathlib import Path

import click

from rig.commands._options import run_argument


@click.command("recover")
@run_argument
def command(run: Path) -> None:
    """Make a normal run file from what an interrupted run had stored.

    \b
    Example:
      rig recover runs/flower-001.h5
    """
    from experiments.files.run_paths import run_path
    from rig.workflows.running import recover_run

    path = run_path(run)
    stored = recover_run(path)
    click.echo(f"{path}: {len(stored.time_s)} steps, {stored.status}")
