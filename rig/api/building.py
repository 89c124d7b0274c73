"""Setting up a lab, and building a chain."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from experiments.schemas import kit as kit_files
from experiments.schemas.kit import Kit
from experiments.schemas.protocol import Protocol
from rig.api._arguments import (
    File,
    check_choice,
    check_range,
    optional_path,
    optional_protocol,
    protocol_of,
)
from rig.lab import Lab
from rig.parts import require_manifold
from rig.parts.sheets import printing
from rig.terminal import warn
from vision.tracking.sighting import Markers

if TYPE_CHECKING:
    from rig.parts.fabricating import Fabrication

_PAPERS = ("a4", "letter", "a3")


def init(lab: File = ".") -> list[Path]:
    """Lay out a lab, with settings, a kit and examples. Files that exist are left alone.

    Args:
        lab: The lab's folder, which is made if need be.

    Returns:
        The files that were written.

    Example:
        >>> rig.init("my-lab")
    """
    return Lab(lab).init()


def load_kit(name: File | None = None, lab: File = ".") -> Kit:
    """Read a kit: the parts and the material that chains are made of.

    Args:
        name: "standard", or a file here or in the lab. By default, the lab's own kit.
        lab: The lab's folder.

    Example:
        >>> print(rig.load_kit("standard").material)
    """
    return Lab(lab).kit(name)


def save_kit(kit: Kit, path: File) -> None:
    """Write a kit as YAML.

    Args:
        kit: The kit.
        path: The file to write. One that exists is replaced, unless it is a run.

    Example:
        >>> rig.save_kit(rig.load_kit("standard").changed(dot_mm=6), "small-dots.yaml")
    """
    kit_files.save_kit(kit, path)


def record_gauge(hole: int | None = None, slot: int | None = None, *, lab: File = ".") -> Kit:
    """Save your printer's fits, as the printed gauge shows them, in the lab's kit.yaml.

    Args:
        hole: The number, from 0 to 9, of the smallest hole that takes a dowel.
        slot: The number of the smallest slot in which a slider slides.
        lab: The lab's folder.

    Example:
        >>> print(rig.record_gauge(hole=4, slot=2).workshop)
    """
    require_manifold()
    from rig.parts import gauge

    return gauge.record_gauge(Lab(lab), hole, slot)


def fabricate(
    protocol: Protocol | File,
    out: File | None = None,
    *,
    kit: Kit | File | None = None,
    bars: Literal["dowelled", "drilled", "adjustable"] | None = None,
    clearance_mm: float | None = None,
    markers: Markers | None = None,
    marker_mm: float | None = None,
    horn_holes_mm: float | None = None,
    paper: str = "a4",
    lab: File = ".",
) -> "Fabrication":
    """Write a rig's parts as STL, with its parts list, drilling template and assembly guide.

    None of these parts has been printed yet: try one unit before the rest.

    Args:
        protocol: A protocol, its file, or the name of an example.
        out: A new or empty folder. By default, one in the lab's `parts`.
        kit: What to make the chain of: a kit, its file, or "standard". By default, the protocol's.
        bars: The kit's, on dowels; or on screws, drilled at each α or with a slot and a scale. By
            default "dowelled" if there is a kit, and else "drilled".
        clearance_mm: For bars on screws, what is added to every hole. By default, 0.2.
        markers: What the caps carry, "dots" or "aruco". By default, the lab's.
        marker_mm: A dot's diameter or a tag's side. By default, the kit's.
        horn_holes_mm: Between opposite holes of the servo's disc horn. By default, the kit's.
        paper: "a4", "letter" or "a3".
        lab: The lab's folder.

    Returns:
        What was made: its `folder`, `parts` and `warnings`, the `marker_height_mm` to calibrate
        the table with, and `facts()`, the figures as sentences.

    Example:
        >>> made = rig.fabricate("ring.yaml", kit="standard")
        >>> print(made.folder, *made.facts())
    """
    check_choice("bars", bars, "dowelled", "drilled", "adjustable", None)
    check_choice("markers", markers, "dots", "aruco", None)
    check_range("clearance_mm", clearance_mm, 0, 1)
    check_range("horn_holes_mm", horn_holes_mm, 12, 30)
    _check_sheet(paper, marker_mm)
    require_manifold()
    from rig.parts import fabricating

    made = fabricating.fabricate(
        Lab(lab),
        protocol_of(protocol, lab),
        optional_path(out),
        kit=kit if kit is None or isinstance(kit, Kit) else load_kit(kit, lab),
        bars=bars,
        clearance_mm=clearance_mm,
        markers=markers,
        marker_mm=marker_mm,
        horn_holes_mm=horn_holes_mm,
        paper=paper,
    )
    warn(*made.warnings)
    return made


def print_sheets(
    protocol: Protocol | File | None = None,
    out: File | None = None,
    *,
    paper: str = "a4",
    board: str | None = None,
    marker_mm: float | None = None,
    lab: File = ".",
) -> list[Path]:
    """Make PDFs of the calibration board, the dots and the tags, to be printed at 100 %.

    The other arguments are those of `fabricate`.

    Args:
        protocol: Add this chain's build sheet, and print just its markers.
        out: The folder to write to. By default, the lab's `print`.
        board: The calibration board, as for `calibrate_camera`. By default, the lab's.

    Returns:
        The files that were written.

    Example:
        >>> rig.print_sheets("flower.yaml", paper="letter")
    """
    _check_sheet(paper, marker_mm)
    return printing.print_sheets(
        Lab(lab),
        optional_protocol(protocol, lab),
        optional_path(out),
        paper=paper,
        board=board,
        marker_mm=marker_mm,
    )


def _check_sheet(paper: str, marker_mm: float | None) -> None:
    check_choice("paper", paper, *_PAPERS)
    check_range("marker_mm", marker_mm, 4, 60)
