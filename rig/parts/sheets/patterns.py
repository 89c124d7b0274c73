"""The sheets that the camera reads: the calibration board, dots and tags."""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from matplotlib.patches import Circle, Rectangle

from experiments.errors import ExperimentError
from experiments.schemas.kit import TAG_CELLS, marker_paper_mm
from model.chain.kinematics import joint_names
from rig.parts.sheets.page import FOOTER_MM, MARGIN_MM, Page
from vision.geometry.board import Board
from vision.tracking.palette import Palette
from vision.tracking.tags import TAG_IDS

_EXPECTED = Palette()  # what the tracker looks for until it is taught otherwise
DOT_COLOURS = {
    "A": ("red", np.divide(_EXPECTED.a_rgb, 255)),
    "B": ("blue", np.divide(_EXPECTED.b_rgb, 255)),
    "P": ("green", np.divide(_EXPECTED.p_rgb, 255)),
}
MAX_TAGGED_UNITS = (TAG_IDS - 2) // 3

_CUT_LINE: dict[str, Any] = {"fill": False, "edgecolor": "0.75", "linewidth": 0.3}
_HEADER_MM = 26.0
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
    """Return a dot for every joint. A cap with a seat for its dot is itself the white margin."""
    title, cut_mm = f"Dots, {size_mm:g} mm", marker_paper_mm("dots", size_mm) if margin else size_mm
    pages = []
    for page, name, x, y in _places(units, cut_mm, title, paper):
        colour = DOT_COLOURS[name[0]][1]
        page.axes.add_artist(Circle((x, y), size_mm / 2, facecolor=colour, linewidth=0))
        page.axes.add_artist(Circle((x, y), cut_mm / 2, **_CUT_LINE))
        pages.append(page)
    return list(dict.fromkeys(pages))


def tag_pages(units: int, size_mm: float, paper: str) -> list[Page]:
    """Return a tag for every joint, whose id is the joint's."""
    dictionary = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_250)
    title, cut_mm = f"Tags, {size_mm:g} mm", marker_paper_mm("aruco", size_mm)
    pages = []
    for joint, (page, _, x, y) in enumerate(_places(units, cut_mm, title, paper)):
        cells = cv2.aruco.generateImageMarker(dictionary, joint, TAG_CELLS)
        page.cells(x - size_mm / 2, y - size_mm / 2, size_mm / TAG_CELLS, cells)
        corner = x - cut_mm / 2, y - cut_mm / 2
        page.axes.add_artist(Rectangle(corner, cut_mm, cut_mm, **_CUT_LINE))
        pages.append(page)
    return list(dict.fromkeys(pages))


def _places(
    units: int, cut_mm: float, title: str, paper: str
) -> Iterator[tuple[Page, str, float, float]]:
    """Give each joint a page and a centre, and write its name below that."""
    names, pitch = joint_names(units), cut_mm + _GAP_MM
    while names:
        page = Page(paper)
        page.text(MARGIN_MM, MARGIN_MM + 4, title, 14, weight="bold")
        page.paragraph(
            MARGIN_MM + 10, "Use matt paper. Cut on the grey lines; centre each on its joint."
        )
        columns = int((page.width - 2 * MARGIN_MM) // pitch)
        count = columns * int((page.height - _HEADER_MM - FOOTER_MM) // pitch)
        for index, name in enumerate(names[:count]):
            x = MARGIN_MM + (index % columns + 0.5) * pitch
            y = _HEADER_MM + index // columns * pitch + cut_mm / 2
            page.text(x, y + cut_mm / 2 + 2.6, name, 6, ha="center")
            yield page, name, x, y
        names = names[count:]
