"""The dowelled chain: bars, the sliders that carry its pins, feet and caps."""

from manifold3d import CrossSection, Manifold

from experiments.schemas.kit import (
    CAP_MM,
    FOOT_MM,
    TRAVEL_MM,
    WINDOW_MM,
    Kit,
    marker_paper_mm,
)
from rig.parts import stack
from rig.parts.printed.shapes import (
    countersunk_hole,
    disc,
    engraving,
    prism,
    slot,
    strip,
    turned,
)
from rig.parts.stack import Holes, Stack

LOCK_MM = 10.0
"""From a pin to its locking screw, along the longer arm."""
FLOOR_MM = 2.4
"""What is left of a bar under its groove, for the locking screw to clamp."""
LEAD_MM, PEN_FLOOR_MM = 2.0, 0.8

_BOSS_MM = 3.5  # from the pin to either end of the boss
_TAIL_MM = LOCK_MM + 4.5
_FLANGE_WIDTH_MM = 10.0
_NUT_REACH_MM = 3.3
_NECK_MM = 7.0  # the top of a cap that carries a tray
_RIM_MM = 0.4

SHORTEST_ARMS_MM = (11.0, 22.0)
"""The least for a bar's shorter and its longer arm: the slider must clear the caps at its ends."""


def lock_side(pin_mm: float, length_mm: float) -> int:
    """Return +1 if the locking screw lies toward the B end, or −1."""
    return 1 if pin_mm <= length_mm / 2 else -1


def bar(unit: int, pin_mm: float, length_mm: float, kit: Kit) -> Manifold:
    """The A end's hole is at the origin, beside a notch. The grooved face goes toward the other
    bar, and hides the locking screw's head or its nut."""
    holes, width, thickness = Holes(kit.workshop), kit.bar_width_mm, kit.bar_thickness_mm
    side = lock_side(pin_mm, length_mm)

    def at_pin(section: CrossSection) -> CrossSection:
        return section.rotate(0 if side > 0 else 180).translate((pin_mm, 0))

    reach, opening = _BOSS_MM + TRAVEL_MM, holes.snug_mm(WINDOW_MM)
    window = strip(-reach, reach, opening) + slot(0, LOCK_MM + TRAVEL_MM, holes.free_mm)
    groove_end = LOCK_MM + TRAVEL_MM + _NUT_REACH_MM
    notch = CrossSection.circle(1.5, 4).translate((-width / 2, 0))
    flat = slot(0, length_mm, width) - notch - at_pin(window)
    flat -= disc(holes.grip_mm) + disc(holes.grip_mm, length_mm)
    solid = prism(flat, 0, thickness) - prism(at_pin(strip(0, groove_end, opening)), FLOOR_MM, 99)

    toward_a, toward_b = (reach, groove_end)[::side]
    bare = [(3.0, pin_mm - toward_a - 1), (pin_mm + toward_b + 1, length_mm - 3)]
    start, end = max(bare, key=lambda span: span[1] - span[0])
    return solid - engraving(str(unit), (start + end) / 2, 0, end - start, width / 2, thickness)


def slider(kit: Kit, *, upper: bool) -> Manifold:
    """The pin's bearing is at the origin, in a boss that fills the bar's window.

    Both locking screws go in from above. The lower one cuts its thread in its slider; the upper
    one is countersunk in its slider, and takes a nut in the bar's groove.
    """
    holes = Holes(kit.workshop)
    flange = stack.UPPER_FLANGE_MM if upper else stack.LOWER_FLANGE_MM
    top = flange + kit.bar_thickness_mm - 0.2  # the bars rub on each other, not the bosses
    solid = prism(strip(-_BOSS_MM, _TAIL_MM, _FLANGE_WIDTH_MM), 0, flange)
    solid += prism(strip(-_BOSS_MM, _BOSS_MM, WINDOW_MM), 0, top)
    lock = countersunk_hole(holes.free_mm, flange) if upper else prism(disc(holes.thread_mm), -1, 9)
    return solid - prism(disc(holes.grip_mm), -1, top + 1) - lock.translate((LOCK_MM, 0, 0))


def foot(top_mm: float, kit: Kit) -> Manifold:
    """A dowel is pressed to the bottom of it, and a PTFE dot stuck beneath."""
    floor, height = stack.DOWEL_BOTTOM_MM - stack.SKATE_MM, top_mm - stack.SKATE_MM
    socket = prism(disc(Holes(kit.workshop).grip_mm), floor, height + 1)
    return prism(disc(FOOT_MM), 0, height) - socket


def ring(height_mm: float, hole_mm: float) -> Manifold:
    """A collar or a filler on a dowel."""
    return prism(disc(FOOT_MM) - disc(hole_mm), 0, height_mm)


def pen_holder(top_mm: float, kit: Kit) -> Manifold:
    """The tip's foot, when it draws. It grips a tube that replaces the dowel, and centres the lead
    in that tube, so that the line is drawn right under the marker."""
    height, allowance = top_mm - pen_bottom_mm(top_mm), kit.workshop.hole_allowance_mm
    socket = prism(disc(Holes(kit.workshop).grip_mm), PEN_FLOOR_MM, height + 1)
    return ring(height, LEAD_MM + allowance) - socket


def pen_bottom_mm(top_mm: float) -> float:
    """Return how far the pen holder is above the table."""
    return 0.2 * top_mm


def needs_tray(kit: Kit, markers: str) -> bool:
    """Return whether the marker is square, or too large for a cap alone."""
    return markers == "aruco" or marker_paper_mm(markers, kit.dot_mm) > CAP_MM


def cap(height_mm: float, kit: Kit, markers: str) -> Manifold:
    """It is pressed on a dowel, and so shares its axis. The marker lies `height_mm` up."""
    grip, socket_top = Holes(kit.workshop).grip_mm, height_mm - 2.1
    socket = turned([(grip, -1), (grip, socket_top), (0, socket_top + 0.53 * grip)])
    if not needs_tray(kit, markers):
        return _dot_seat(CAP_MM, height_mm, kit) - socket
    body = prism(disc(CAP_MM), 0, height_mm - stack.TRAY_MM) + prism(disc(_NECK_MM), 0, height_mm)
    return body - socket


def tray(kit: Kit, markers: str) -> Manifold:
    """It is pressed on a cap's neck. Four tabs centre a tag, and a rim centres a dot."""
    paper = marker_paper_mm(markers, kit.marker_mm(markers))
    if markers == "aruco":
        tab = strip(paper / 2 - 1, paper / 2 + 1.2, paper / 4)
        solid = prism(strip(-paper / 2, paper / 2, paper) + disc(CAP_MM), 0, stack.TRAY_MM)
        for degrees in (0, 90, 180, 270):
            solid += prism(tab.rotate(degrees), 0, stack.TRAY_MM + _RIM_MM)
        solid -= prism(strip(-paper / 2 - 0.1, paper / 2 + 0.1, paper + 0.2), stack.TRAY_MM, 9)
    else:
        solid = _dot_seat(paper, stack.TRAY_MM, kit)
    return solid - prism(disc(_NECK_MM + kit.workshop.hole_allowance_mm), -1, 9)


def cap_heights_mm(kit: Kit) -> dict[str, float]:
    """Return the height of the caps on pins and on bars' ends, which leave the markers level."""
    levels = Stack(kit)
    return {
        "pin": levels.marker_height_mm - levels.sliders_top_mm,
        "end": levels.marker_height_mm - levels.bars_top_mm,
    }


def _dot_seat(diameter: float, height: float, kit: Kit) -> Manifold:
    """The rim slopes, so that it guides the dot in and hides none of it from the camera."""
    seat = kit.dot_mm + kit.workshop.hole_allowance_mm
    recess = turned([(seat, height), (seat + 2 * _RIM_MM + 0.2, height + _RIM_MM + 0.1)])
    return prism(disc(diameter), 0, height + _RIM_MM) - recess
