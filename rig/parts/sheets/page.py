"""A sheet of paper that is drawn on in millimetres, from its top left, and saved at true scale."""

import io
import textwrap
import warnings
from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

PAPERS_MM = {"a4": (210.0, 297.0), "letter": (215.9, 279.4), "a3": (297.0, 420.0)}
MARGIN_MM = 10.0  # more than office printers leave blank
FOOTER_MM = 20.0
LINE_MM = 4.4

_MM_PER_INCH = 25.4
_CHARACTER_MM = 1.72  # the mean at 9 pt, with a little to spare
_RULER_MM = 100
# A user's matplotlibrc must not crop or tint the page.
_PDF_SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "savefig.bbox": "standard"}


class Page:
    """One page, with a ruler at its foot."""

    def __init__(self, paper: str, *, landscape: bool = False) -> None:
        self.width, self.height = sorted(PAPERS_MM[paper], reverse=landscape)
        inches = self.width / _MM_PER_INCH, self.height / _MM_PER_INCH
        self.figure = Figure(figsize=inches)
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, self.width), ylim=(self.height, 0))
        self.axes.set_axis_off()
        self._ruler()

    def text(self, x: float, y: float, text: str, size: float = 9, **style: Any) -> None:
        """Write one line, with its baseline at y."""
        self.axes.text(x, y, text, size=size, parse_math=False, **{"color": "black", **style})

    def paragraph(self, y: float, text: str) -> float:
        """Write across the page, and return the baseline for what follows."""
        for line in textwrap.wrap(text, int((self.width - 2 * MARGIN_MM) / _CHARACTER_MM)):
            self.text(MARGIN_MM, y, line)
            y += LINE_MM
        return y + LINE_MM / 3

    def black(self, boxes: Iterable[tuple[float, float, float, float]]) -> None:
        """Fill boxes (x, y, width, height) as one shape, so that no seam shows between them."""
        unit = Path.unit_rectangle()
        paths = [Path(np.multiply(unit.vertices, box[2:]) + box[:2], unit.codes) for box in boxes]
        shape = Path.make_compound_path(*paths)
        self.axes.add_artist(PathPatch(shape, facecolor="black", linewidth=0, snap=False))

    def cells(self, x: float, y: float, cell_mm: float, cells: ArrayLike) -> None:
        """Draw a grid whose zeros are black, with its top left at (x, y)."""
        dark = np.argwhere(np.asarray(cells) == 0) * cell_mm
        self.black((x + right, y + down, cell_mm, cell_mm) for down, right in dark)

    def _ruler(self) -> None:
        top, line = self.height - 14.0, 0.2
        lengths = [
            4.0 if mm % 10 == 0 else 3.0 if mm % 5 == 0 else 2.0 for mm in range(_RULER_MM + 1)
        ]
        self.black((MARGIN_MM + mm - line / 2, top, line, tick) for mm, tick in enumerate(lengths))
        for mm in range(0, _RULER_MM + 1, 10):
            self.text(MARGIN_MM + mm, top + 7, str(mm), 6, ha="center")
        advice = f"Print at 100 %, not “fit to page”. This ruler must be {_RULER_MM} mm."
        self.text(MARGIN_MM + _RULER_MM + 5, top + 2.5, advice, 7)


def pdf_bytes(pages: list[Page]) -> bytes:
    """Return the pages as one PDF file."""
    content = io.BytesIO()
    with (
        matplotlib.rc_context(_PDF_SETTINGS),
        warnings.catch_warnings(),
        PdfPages(content, metadata={"CreationDate": None}) as pdf,
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # from a name; it prints as a box
        for page in pages:
            pdf.savefig(page.figure, facecolor="white")
    return content.getvalue()
