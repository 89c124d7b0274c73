"""`rig compare`."""

from pathlib import Path

import click

from rig.commands._options import json_option, run_argument
from rig.terminal import print_json


@click.command("compare")
@run_argument
@json_option
def command(run: Path, as_json: bool) -> None:
    """Set a run beside the model: errors, their causes, α as built and Ψ*.

    \b
    Example:
      rig compare runs/flower.h5
    """
    from experiments.analysis.comparison import compare
    from experiments.storage.hdf5_reader import read_run
    from rig.commands._results import print_findings, print_table

    comparison = compare(read_run(run))
    if as_json:
        print_json(comparison.summary())
        return
    print_table(comparison.steps().drop(columns=["pulse_us", "problem"]))
    print_table(comparison.units())
    print_findings(comparison)
