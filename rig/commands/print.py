"""`rig print`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rig.commands._options import FOLDER, marker_size_option, pass_lab, protocol_option
from rig.terminal import say

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol
    from rig.lab import Lab

_UNITS_WITHOUT_PROTOCOL = 30


@click.command("print")
@protocol_option("Add its build sheet, and print just its markers.")
@click.option(
    "--paper",
    type=click.Choice(["a4", "letter", "a3"], case_sensitive=False),
    default="a4",
    show_default=True,
)
@click.option("--board", metavar="SPEC", help="The calibration board.  [default: the lab's]")
@marker_size_option
@click.option(
    "-o",
    "--out",
    type=FOLDER,
    help="The folder to write to.  [default: print/ in the lab]",
)
@pass_lab
def command(
    lab: "Lab",
    protocol: "Protocol | None",
    paper: str,
    board: str | None,
    marker_size: float | None,
    out: Path | None,
) -> None:
    """Make PDFs at true scale: board, dots, tags and build sheet.

    \b
    Example:
      rig print --protocol flower.yaml --paper letter
    """
    from experiments.files.saving import save_files
    from rig.parts import patterns
    from rig.parts.build_sheet import build_pages
    from rig.parts.page import pdf_bytes
    from rig.parts.sizes import MARKER_MM

    out = out or lab.folder / "print"
    units = len(protocol.linkage.alpha) if protocol else _UNITS_WITHOUT_PROTOCOL
    sheets = {
        "board.pdf": [patterns.board_page(lab.board(board), paper)],
        "dots.pdf": patterns.dot_pages(units, marker_size or MARKER_MM["dots"], paper),
    }
    if units <= patterns.MAX_TAGGED_UNITS:
        sheets["tags.pdf"] = patterns.tag_pages(units, marker_size or MARKER_MM["aruco"], paper)
    else:
        say(f"There are tags for only {patterns.MAX_TAGGED_UNITS} units. Use dots on this chain.")
    if protocol:
        sheets["build-sheet.pdf"] = build_pages(protocol, paper)
    save_files(out, {name: pdf_bytes(pages) for name, pages in sheets.items()})
    for name in sheets:
        click.echo(out / name)
    say("Print at 100 % on matt paper, and check the ruler at the foot of each page.")
