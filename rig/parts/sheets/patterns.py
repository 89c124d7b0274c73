"""The sheets that the camera reads: the calibration board, dots and tags."""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from matplotlib.patches import Circle, Rectangle

from experiments.errors import ExperimentError
from experiments.schemas.kit import TAG_CELLS, marker_paper_mm
from model.chain.joint_ids import joint_names
from rig.parts.sheets.page import FOOTER_MM, MARGIN_MM, Page
from vision.geometry.board import Board
from vision.tracking.tags import TAG_IDS

# Pure red and blue print dark and strong. Pure green is lighter than any ink, and prints pale,
# so this green is that of solid cyan on solid yellow. See docs/benchmarks/inks.md.
DOT_COLOURS = {
    "A": ("red", np.divide((255, 0, 0), 255)),
    "B": ("blue", np.divide((0, 0, 255), 255)),
    "P": ("green", np.divide((0, 150, 64), 255)),
}
MAX_TAGGED_UNITS = (TAG_IDS - 2) // 3

_CUT_LINE: dict[str, Any] = {"fill": False, "edgecolor": "0.75", "linewidth": 0.3}
# What is left of it only darkens the edge of a dot, where a light line would eat into it.
_CUT_LINE_IN_INK = _CUT_LINE | {"edgecolor": "black", "linewidth": 0.4}
_BLEED_MM = 0.6  # of ink beyond a cut, for scissors or a punch that miss by as much
_HEADER_MM = 28.0
_GAP_MM = 5.0


def board_page(board: Board, paper: str) -> Page:
    """Return the board, on paper turned to match it."""
    width, height = board.size_mm
    page = Page(paper, landscape=width > height)
    room = page.width - 2 * MARGIN_MM, page.height - MARGIN_MM - FOOTER_MM
    if width > room[0] or height > room[1]:
        raise ExperimentError(
            f"The board {board} measures {width:g} × {height:g} mm, and {paper} paper has room for "
            f"{room[0]:g} × {room[1]:g} mm. Choose a larger --paper, or a smaller --board."
        )
    left, top = (page.width - width) / 2, MARGIN_MM + (room[1] - height) / 2
    page.cells(left, top, board.square_mm, np.indices(board.squares[::-1]).sum(axis=0) % 2)
    for marker, corners in enumerate(board.markers_mm() if board.dictionary else []):
        cells = board.marker_cells(marker)
        page.cells(left + corners[0, 0], top + corners[0, 1], board.marker_mm / len(cells), cells)
    page.text(page.width - MARGIN_MM, page.height - 7, str(board), 7, ha="right")
    return page


def dot_pages(units: int, size_mm: float, paper: str, *, margin: bool = True) -> list[Page]:
    """Return a dot for every joint, with a white margin, or else for a white cap's seat.

    A seat centres the paper and not the ink, so there the ink reaches beyond the cut.
    """
    advice = "Print in colour on matt paper, at best quality, with no toner saving. "
    if margin:
        ink_mm, cut_mm, cut_line = size_mm, marker_paper_mm("dots", size_mm), _CUT_LINE
        advice += "Cut on the grey lines, keep the white rim, and centre each dot on its joint."
    else:
        ink_mm, cut_mm, cut_line = size_mm + 2 * _BLEED_MM, size_mm, _CUT_LINE_IN_INK
        advice += "Cut or punch on the black lines, and lay each dot in the seat of a white cap."
    title, pages = f"Dots, {size_mm:g} mm", []
    for page, name, x, y in _places(units, max(ink_mm, cut_mm), title, advice, paper):
        colour = DOT_COLOURS[name[0]][1]
        page.axes.add_artist(Circle((x, y), ink_mm / 2, facecolor=colour, linewidth=0))
        page.axes.add_artist(Circle((x, y), cut_mm / 2, **cut_line))
        pages.append(page)
    return list(dict.fromkeys(pages))


def tag_pages(units: int, size_mm: float, paper: str) -> list[Page]:
    """Return a tag for every joint, whose id is the joint's."""
    dictionary = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_250)
    title, cut_mm = f"Tags, {size_mm:g} mm", marker_paper_mm("aruco", size_mm)
    advice = "Use matt paper. Cut on the grey lines; centre each on its joint."
    pages = []
    for joint, (page, _, x, y) in enumerate(_places(units, cut_mm, title, advice, paper)):
        cells = cv2.aruco.generateImageMarker(dictionary, joint, TAG_CELLS)
        page.cells(x - size_mm / 2, y - size_mm / 2, size_mm / TAG_CELLS, cells)
        corner = x - cut_mm / 2, y - cut_mm / 2
        page.axes.add_artist(Rectangle(corner, cut_mm, cut_mm, **_CUT_LINE))
        pages.append(page)
    return list(dict.fromkeys(pages))


def _places(
    units: int, width_mm: float, title: str, advice: str, paper: str
) -> Iterator[tuple[Page, str, float, float]]:
    """Give each joint a page and a centre, and write its name below that."""
    names, pitch = joint_names(units), width_mm + _GAP_MM
    while names:
        page = Page(paper)
        page.text(MARGIN_MM, MARGIN_MM + 4, title, 14, weight="bold")
        page.paragraph(MARGIN_MM + 10, advice)
        columns = int((page.width - 2 * MARGIN_MM) // pitch)
        count = columns * int((page.height - _HEADER_MM - FOOTER_MM) // pitch)
        for index, name in enumerate(names[:count]):
            x = MARGIN_MM + (index % columns + 0.5) * pitch
            y = _HEADER_MM + index // columns * pitch + width_mm / 2
            page.text(x, y + width_mm / 2 + 2.6, name, 6, ha="center")
            yield page, name, x, y
        names = names[count:]
