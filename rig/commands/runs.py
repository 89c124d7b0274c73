"""`rig runs`."""

from dataclasses import asdict
from pathlib import Path

import click

from rig.commands._options import FILE, json_option
from rig.commands._results import print_table
from rig.terminal import print_json, say


@click.command("runs")
@click.option("--name", default="", help="Only runs with this in their protocol's name.")
@click.option("--tag", help="Only runs with this tag.")
@click.option(
    "--status",
    type=click.Choice(["complete", "aborted", "interrupted", "running", "unreadable"]),
    help="Only runs in this state.",
)
@click.option("--csv", "out", type=FILE, help="Also save the list, with the notes, as CSV.")
@json_option
@click.pass_obj
def command(
    folder: Path, name: str, tag: str | None, status: str | None, out: Path | None, as_json: bool
) -> None:
    """List the runs in the lab and its runs/, interrupted ones too.

    \b
    Example:
      rig runs --status interrupted
    """
    from experiments.analysis.export import save_table
    from experiments.analysis.tables import listing_table
    from experiments.storage.run_list import find_runs

    runs = find_runs(folder, name, tag, status)
    table = listing_table(runs)
    if out:
        save_table(table, out)
    if as_json:
        print_json([asdict(run) for run in runs])
    elif runs:
        print_table(table.drop(columns="notes"))
    else:
        say("No runs found.")
