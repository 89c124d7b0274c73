"""`rig print`."""

from typing import TYPE_CHECKING, Any

import click

from rig.commands._options import (
    FOLDER,
    marker_size_option,
    paper_option,
    pass_lab,
    protocol_option,
)
from rig.terminal import say

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol
    from rig.lab import Lab


@click.command("print")
@protocol_option("Add its build sheet, and print just its markers.")
@paper_option
@click.option("--board", metavar="SPEC", help="The calibration board.  [default: the lab's]")
@marker_size_option
@click.option(
    "-o",
    "--out",
    type=FOLDER,
    help="The folder to write to.  [default: print/ in the lab]",
)
@pass_lab
def command(lab: "Lab", protocol: "Protocol | None", **options: Any) -> None:
    """Make PDFs at true scale: board, dots, tags and build sheet.

    \b
    Example:
      rig print --protocol flower.yaml --paper letter
    """
    from rig.parts.sheets.patterns import MAX_TAGGED_UNITS
    from rig.parts.sheets.printing import print_sheets

    for path in print_sheets(lab, protocol, **options):
        click.echo(path)
    if protocol and len(protocol.linkage.alpha) > MAX_TAGGED_UNITS:
        say(f"There are tags for only {MAX_TAGGED_UNITS} units. Use dots on this chain.")
    say("Print at 100 % on matt paper, and check the ruler at the foot of each page.")
