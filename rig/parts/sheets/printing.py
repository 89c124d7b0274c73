"""The sheets for a paper printer: board, markers and build sheet."""

from pathlib import Path

from experiments.files.saving import save_files
from experiments.schemas.protocol import Protocol
from rig.lab import Lab
from rig.parts.sheets import patterns
from rig.parts.sheets.build_sheet import build_pages
from rig.parts.sheets.page import pdf_bytes

_UNITS_WITHOUT_PROTOCOL = 30


def print_sheets(
    lab: Lab,
    protocol: Protocol | None = None,
    out: Path | None = None,
    *,
    paper: str = "a4",
    board: str | None = None,
    marker_mm: float | None = None,
) -> list[Path]:
    """Write the PDFs to `out`, or to print/ in the lab, and return their paths.

    Markers have their kit's size unless `marker_mm` is given. A chain with more joints than there
    are tags gets dots alone.
    """
    out = out or lab.folder / "print"
    units = len(protocol.linkage.alpha) if protocol else _UNITS_WITHOUT_PROTOCOL
    own_kit = protocol.kit if protocol else None
    kit = own_kit or lab.kit()
    sheets = {
        "board.pdf": [patterns.board_page(lab.board(board), paper)],
        "dots.pdf": patterns.dot_pages(units, marker_mm or kit.dot_mm, paper, margin=not own_kit),
    }
    if units <= patterns.MAX_TAGGED_UNITS:
        sheets["tags.pdf"] = patterns.tag_pages(units, marker_mm or kit.tag_mm, paper)
    if protocol:
        sheets["build-sheet.pdf"] = build_pages(protocol, paper)
    save_files(out, {name: pdf_bytes(pages) for name, pages in sheets.items()})
    return [out / name for name in sheets]
