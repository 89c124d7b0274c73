"""The baseboard's drilling template: on paper at full size, and as one drawing."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, PathPatch, Rectangle
from matplotlib.path import Path

from experiments.planning.layout import Array
from experiments.schemas.protocol import Protocol
from rig.parts.baseboard import Baseboard
from rig.parts.camera_place import CameraPlace
from rig.parts.layout import base_arms_mm, coupled_mount, middle_deg
from rig.parts.sheets.build_sheet import draw_chain, draw_up_arrow, panel, titled
from rig.parts.sheets.page import FOOTER_MM, MARGIN_MM, Page

_TOP_MM = 36.0
_MOST_TILES = 40


def template_pages(
    protocol: Protocol,
    board: Baseboard,
    outlines: list[Array],
    last_pose: Array,
    camera: CameraPlace,
    paper: str,
) -> list[Page]:
    """Return a plan of the board, its holes at full size, then its outline in full-size tiles."""
    laid = [board.place(outline) for outline in outlines]
    holes = titled(protocol, "Holes, full size", paper)
    x, y = board.axis_mm
    holes.paragraph(
        MARGIN_MM + 11,
        f"Tape this on top of the board, square to its edges, with the large hole {x:.0f} mm from "
        f"the left and {y:.0f} mm from the near edge. Punch and drill the holes marked “through” "
        "or “from above”. Mark the others through the bracket itself.",
    )
    tile_mm = _window_mm(holes)
    spread = board.place(np.array([hole.at_mm for hole in board.holes]))
    middle = (spread.min(0) + spread.max(0)) / 2
    _draw_holes(_full_size(holes, middle - tile_mm / 2, board, laid), protocol, board)

    tiles = _tiles(laid, tile_mm)
    tiles = tiles if len(tiles) <= _MOST_TILES else []
    pages = [_plan(protocol, board, laid, last_pose, camera, tiles, tile_mm, paper), holes]
    for number, corner in enumerate(tiles, 1):
        page = titled(protocol, f"Outline, tile {number}", paper)
        page.paragraph(
            MARGIN_MM + 11,
            f"The frame's lower left corner lies {corner[0]:.0f} mm from the board's left edge and "
            f"{corner[1]:.0f} mm from its near edge. The sweep covers the shaded part.",
        )
        _full_size(page, corner, board, laid)
        pages.append(page)
    return pages


def _plan(
    protocol: Protocol,
    board: Baseboard,
    outlines: list[Array],
    last_pose: Array,
    camera: CameraPlace,
    tiles: list[Array],
    tile_mm: Array,
    paper: str,
) -> Page:
    page, y = titled(protocol, "Baseboard", paper), MARGIN_MM + 12
    (width, depth), (axis_x, axis_y) = board.size_mm, board.axis_mm
    full_size = (
        "the numbered tiles give the outline" if tiles else "baseboard.dxf gives the outline"
    )
    for paragraph in (
        f"Cut the board to {width:.0f} × {depth:.0f} mm. The servo's axis is {axis_x:.0f} mm from "
        f"its left edge and {axis_y:.0f} mm from its near edge. The dashed rings are the legs.",
        f"The sweep covers the shaded outline, and the servo's calibration goes further: keep the "
        f"whole board clear. This plan is not to scale: {full_size} at full size, and the "
        "next page gives the holes.",
        str(camera),
    ):
        y = page.paragraph(y, paragraph)
    axes = panel(page, y + 4, 170, page.height - FOOTER_MM - y - 20)
    axes.set(xlim=(-10, width + 10), ylim=(-10, depth + 10), anchor="N")
    axes.set_xlabel("mm from the left edge", size=8)
    axes.set_ylabel("mm from the near edge", size=8)
    _draw_board(axes, board, outlines)
    draw_chain(axes, board.place(last_pose), 1.2)
    draw_up_arrow(axes, board.layout)
    for leg in board.legs_mm:
        axes.add_patch(Circle(leg, 15, fill=False, linestyle="--", linewidth=0.6))
    axes.plot(*camera.over_mm, "kx")
    axes.annotate("camera", camera.over_mm, (5, 3), textcoords="offset points", size=8)
    for number, corner in enumerate(tiles, 1):
        axes.add_patch(Rectangle(tuple(corner), *tile_mm, fill=False, color="C0", linewidth=0.3))
        axes.annotate(
            str(number), tuple(corner), (3, 3), textcoords="offset points", size=7, color="C0"
        )
    return page


def _window_mm(page: Page) -> Array:
    """Return the size of a page's full-size drawing, in whole centimetres."""
    room = page.width - 2 * MARGIN_MM, page.height - _TOP_MM - FOOTER_MM
    return np.floor(np.divide(room, 10)) * 10


def _tiles(outlines: list[Array], tile_mm: Array) -> list[Array]:
    """Return the corner of each tile that an outline passes through."""
    edges = [
        np.linspace(outline, np.roll(outline, 1, 0), 20).reshape(-1, 2) for outline in outlines
    ]
    return list(np.unique(np.concatenate(edges) // tile_mm, axis=0) * tile_mm)


def _full_size(page: Page, corner: Array, board: Baseboard, outlines: list[Array]) -> Axes:
    width, height = _window_mm(page)
    axes = panel(page, _TOP_MM, width, height, left=MARGIN_MM)
    _draw_board(axes, board, outlines)
    x, y = corner
    axes.set(xlim=(x, x + width), ylim=(y, y + height), xticks=[], yticks=[])
    return axes


def _draw_board(axes: Axes, board: Baseboard, outlines: list[Array]) -> None:
    axes.add_patch(Rectangle((0, 0), *board.size_mm, fill=False, linewidth=1.2))
    # An island runs the other way round, so it is left unfilled.
    loops = (Path(np.vstack([outline, outline[0]]), closed=True) for outline in outlines)
    swept = Path.make_compound_path(*loops)
    axes.add_patch(PathPatch(swept, facecolor="0.94", edgecolor="0.4", linewidth=0.6))
    for hole in board.holes:
        centre = tuple(board.place(np.array(hole.at_mm)))
        axes.add_patch(Circle(centre, hole.diameter_mm / 2, fill=False, linewidth=0.7, zorder=4))


def _draw_holes(axes: Axes, protocol: Protocol, board: Baseboard) -> None:
    for hole in board.holes:
        x, y = board.place(np.array(hole.at_mm))
        axes.plot([x - 3, x + 3, math.nan, x, x], [y, y, y, y - 3, y + 3], "k", linewidth=0.4)
        label, below = f"Ø{hole.diameter_mm:g} {hole.note}", y - hole.diameter_mm / 2 - 5
        axes.text(x, below, label, size=7, ha="center", clip_on=True)
    psi_deg = middle_deg(protocol)
    side = 1 if coupled_mount(protocol) == "fixed-right" else -1
    end = -(base_arms_mm(protocol)[1] + 10) * np.exp(1j * side * math.radians(psi_deg))
    line = board.place(np.array([(0, 0), (end.real, end.imag)]))
    axes.plot(*line.T, "C3--", linewidth=0.8)
    x, y = line[1]
    axes.text(x, y + 1, f"crank at Ψ = {psi_deg}°", size=7, color="C3", clip_on=True)
