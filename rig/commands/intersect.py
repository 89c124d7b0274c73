"""`rig intersect`."""

from typing import TYPE_CHECKING, Any

import click

from rig.commands._options import (
    json_option,
    live_option,
    new_run_options,
    pass_lab,
    protocol_option,
    sim_option,
)
from rig.commands._results import print_findings, print_saved
from rig.terminal import print_json

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol
    from rig.lab import Lab


@click.command("intersect")
@protocol_option()
@sim_option
@new_run_options
@live_option
@json_option
@pass_lab
def command(lab: "Lab", protocol: "Protocol", as_json: bool, **run: Any) -> None:
    """Find the self-intersection angle Ψ*, stopping short of contact.

    \b
    Example:
      rig intersect --protocol ring.yaml --sim
    """
    from experiments.analysis.comparison import compare
    from experiments.storage.hdf5_reader import read_run
    from rig.workflows.running import start_run

    path = start_run(lab, protocol, "intersect", **run)
    print_saved(path, as_json)
    comparison = compare(read_run(path))
    if as_json:
        print_json(comparison.summary())
    else:
        print_findings(comparison)
