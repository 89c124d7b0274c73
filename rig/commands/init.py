"""`rig init`."""

from pathlib import Path

import click


@click.command("init")
@click.pass_obj
def command(folder: Path) -> None:
    """Lay out a lab, with settings, a kit and examples. Files that exist are left alone.

    \b
    Example:
      rig --lab my-lab init
    """
    from rig.lab import Lab

    for path in Lab(folder).init():
        click.echo(path)
