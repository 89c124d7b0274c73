"""What all our figures share: colours, fonts and saving. Nothing here touches pyplot's state."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from experiments.errors import ExperimentError
from experiments.files.saving import save_file

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
YELLOW = "#F0E442"
BLACK = "#000000"
GREY = "#8C8C8C"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, BLACK)

FORMATS = ("png", "pdf", "svg")
_DPI = 150
# Without a date, the same figure gives the same bytes.
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def new_figure(
    width_in: float = 6.4, height_in: float = 4.4, rows: int = 1, columns: int = 1, **grid: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as `pyplot.subplots` gives them, in the palette's colours."""
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    axes = figure.subplots(rows, columns, **grid)
    for one in figure.axes:
        one.set_prop_cycle(color=PALETTE)
        one.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: str) -> str:
    """A user's text, made safe for a title or a legend.

    Matplotlib reads `$…$` as mathematics, and drops a label that starts with `_` from legends.
    SVG allows no control characters.
    """
    escaped = "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if escaped.startswith("_") else escaped


def figure_bytes(figure: Figure, file_format: str) -> bytes:
    """The figure as the content of a file in one of FORMATS."""
    content = io.BytesIO()
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "rig"}):
        figure.savefig(content, format=file_format, dpi=_DPI, metadata=_UNDATED.get(file_format))
    return content.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Save in the format that the name's ending asks for, making the folder if need be."""
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in FORMATS:
        endings = ", ".join(f".{known}" for known in FORMATS)
        raise ExperimentError(f"{path}: a figure's name must end in one of {endings}.")
    save_file(path, figure_bytes(figure, file_format))
