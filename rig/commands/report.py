"""`rig report`."""

from pathlib import Path

import click

from rig.commands._options import FILE, FOLDER
from rig.terminal import warn


@click.command("report")
@click.argument(
    "runs", metavar="RUN.h5...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option(
    "-o",
    "--out",
    type=FILE,
    help="The page to write.  [default: the first run's name, as .html]",
)
@click.option(
    "--figures",
    type=FOLDER,
    metavar="DIR",
    help="Also save each figure there, as PDF and SVG.",
)
def command(runs: tuple[Path, ...], out: Path | None, figures: Path | None) -> None:
    """Write one offline HTML page on a run, or on several side by side.

    \b
    Example:
      rig report before.h5 after.h5 -o flower.html
    """
    from experiments.report import write_report

    out = out or runs[0].with_suffix(".html")
    warn(*write_report(runs, out, figures))
    click.echo(out)
