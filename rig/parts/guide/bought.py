"""Plain solids that take up the room of the bought parts.

A screw stands on the face that its head bears on, and points up. It is drawn at its thread's core.
"""

from manifold3d import Manifold

from experiments.schemas.kit import DOWEL_MM, Kit
from rig.parts import stack
from rig.parts.baseboard import Baseboard
from rig.parts.printed import drive, enclosure, tools
from rig.parts.printed.chain import LEAD_MM
from rig.parts.printed.shapes import disc, hexagon, prism, rectangle, strip, turned
from rig.parts.stack import DriveStack, Stack

EAR_MM, NUT_MM = 2.5, 2.4
_CORE_MM = 2.4


def bought_solids(kit: Kit, markers: str, board: Baseboard) -> dict[str, Manifold]:
    """Return each solid by the key that its part has in the list."""
    levels, below = Stack(kit), DriveStack(kit.workshop)
    size = kit.marker_mm(markers)
    nut = prism(hexagon(5.5) - disc(_CORE_MM + 0.1), 0, NUT_MM)
    marker = strip(-size / 2, size / 2, size) if markers == "aruco" else disc(size)
    return {
        "dowel": prism(disc(DOWEL_MM - 0.01), 0, levels.dowel_mm),
        "axle": prism(disc(DOWEL_MM - 0.01), 0, levels.axle_mm),
        "button": _screw([(3, -1.65), (5, -0.9), (5.7, -0.3), (5.7, 0)], 6, socket_at=-1.65),
        "sunk": _sunk_screw(6),
        "horn screw": _sunk_screw(below.horn_screw_mm),
        "ear screw": _sunk_screw(below.ear_screw_mm),
        "wood screw": _screw([(5, -2.5), (7, -1), (7, 0)], below.wood_screw_mm, socket_at=-2.5),
        "grub": prism(disc(_CORE_MM), 0, 8),
        "nut": nut,
        "ear nut": nut,
        "washer": prism(disc(7) - disc(3.2), 0, stack.DECK_MM - stack.COUPLING_TOP_MM),
        "skate": prism(disc(6), 0, stack.SKATE_MM),
        "marker": prism(marker, 0, 0.1),
        "servo": _servo(kit),
        "horn": _horn(kit),
        "baseboard": _baseboard(board, kit),
        "jig screw": prism(hexagon(5.5), -2, 0) + prism(disc(_CORE_MM), -1, tools.JIG_SCREW_MM),
        "tube": prism(disc(DOWEL_MM) - disc(LEAD_MM + 0.1), 0, levels.dowel_mm - 1),
        "lead": prism(disc(LEAD_MM), 0, levels.dowel_top_mm),
        "reamer": turned([(2.4, 0), (3, 3), (3, 30), (2.6, 32), (2.6, 50)]),
        "hex key": prism(hexagon(2), 0, 45) + prism(strip(-1, 16, 2), 43, 45),
        "nano": _nano(),
        "knob": turned([(16, -9), (16, 0), (7, 0), (7, 4), (15, 4), (13, 18)]),
        "stop": turned([(12, -18), (12, 2), (17, 2), (17, 5), (11, 5), (11, 9)]),
        "switch": turned([(12, -12), (12, 0), (6, 0), (6, 8), (2.5, 8), (3, 19)]),
        "camera": prism(strip(-45, 45, 28), 6, 34) + prism(disc(22), 0, 7),
    }


def _screw(head: list[tuple[float, float]], length_mm: float, socket_at: float) -> Manifold:
    solid = turned([*head, (_CORE_MM, head[-1][1]), (_CORE_MM, length_mm)])
    return solid - prism(hexagon(2), socket_at - 1, socket_at + 1)


def _sunk_screw(length_mm: float) -> Manifold:
    return _screw([(6, 0), (_CORE_MM + 0.2, 1.7)], length_mm, socket_at=0)


def _servo(kit: Kit) -> Manifold:
    """Its shaft is z, and the top of its ears z = 0."""
    (width, length), centre = drive.SERVO_MM, drive.SERVO_CENTRE_MM
    horn_mm = kit.workshop.horn_height_mm
    ears = rectangle((-9, 9), (centre - 27, centre + 27))
    for x, y in drive.EAR_HOLES_MM:
        ears -= disc(4.5, x, y)
    case = rectangle((-width / 2, width / 2), (centre - length / 2, centre + length / 2))
    body = prism(case, -stack.SERVO_BELOW_EARS_MM, horn_mm - 7) + prism(ears, -EAR_MM, 0)
    return body + prism(disc(13) - disc(2.5), 0, horn_mm - 5)


def _horn(kit: Kit) -> Manifold:
    """Its top is z = 0."""
    flat, half = disc(20) - disc(3.2), kit.workshop.horn_holes_mm / 2
    for x, y in ((half, 0), (-half, 0), (0, half), (0, -half)):
        flat -= disc(2.5, x, y)
    return prism(flat, -2.5, 0) + prism(disc(9) - disc(3.2), -5, -2)


def _baseboard(board: Baseboard, kit: Kit) -> Manifold:
    """In the base frame, with its two large holes."""
    (width, depth), (x, y) = board.size_mm, board.axis_mm
    flat = rectangle((-x, width - x), (-y, depth - y)).rotate(-board.layout.turn_deg)
    for hole in board.holes:
        if hole.note == "through":
            flat -= disc(hole.diameter_mm, *hole.at_mm)
    return prism(flat, -kit.workshop.baseboard_mm, 0)


def _nano() -> Manifold:
    """Its USB socket is at x = 0."""
    length, width, thickness = enclosure.NANO_MM
    socket, chip = prism(strip(-1.5, 7.5, 7.6), 1, 5.6), prism(strip(17, 24, 7), 1, 2.8)
    return prism(strip(0, length, width), 0, thickness) + socket + chip
