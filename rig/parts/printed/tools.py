"""The gauge that finds a printer's fits, and the jig that sets and moves a pin."""

import numpy as np
from manifold3d import Manifold

from experiments.schemas.kit import DOWEL_MM, JIG_DIVISION_MM, TRAVEL_MM, WINDOW_MM, Kit
from rig.parts.gauge import GAUGE_STEP_MM, GAUGE_STEPS
from rig.parts.printed.chain import LOCK_MM
from rig.parts.printed.shapes import (
    disc,
    engraving,
    hexagon,
    level_hole,
    prism,
    rectangle,
    slot,
    strip,
)
from rig.parts.stack import Holes

GAUGE_PITCH_MM, GAUGE_HOLES_Y_MM, GAUGE_SLOTS_Y_MM = 11.0, 23.0, 7.0

JIG_HEIGHT_MM = 7.0
JIG_AXIS_MM = 3.0  # the screw's height above the jig's underside
JIG_SCREW_MM = 30
DIAL_MM, DIAL_FLOOR_MM = 5.0, 2.0
_THREAD_PITCH_MM = 0.5
_NEAREST_DOWEL_MM = 2.0  # from the start of the jig's slot, with the screw drawn right back


def gauge(kit: Kit) -> Manifold:
    """Holes for a dowel and slots for a slider's boss, each a step larger than the one before."""
    thickness = kit.bar_thickness_mm
    solid = prism(rectangle((-7, GAUGE_STEPS * GAUGE_PITCH_MM - 4), (0, 28)), 0, thickness)
    for number in range(GAUGE_STEPS):
        x, allowance = number * GAUGE_PITCH_MM, number * GAUGE_STEP_MM
        half = (WINDOW_MM + allowance) / 2
        window = rectangle((x - half, x + half), (GAUGE_SLOTS_Y_MM - 4, GAUGE_SLOTS_Y_MM + 4))
        solid -= prism(window + disc(DOWEL_MM + allowance, x, GAUGE_HOLES_Y_MM), -1, 99)
        solid -= engraving(str(number), x, 16, 6, 5, thickness)
    return solid


def jig_holes_mm(longest_arm_mm: float) -> list[float]:
    """Return the places of the jig's holes. The last just reaches the farthest pin, so that the jig
    stops short of the bar's other end."""
    last = max(longest_arm_mm + TRAVEL_MM + _NEAREST_DOWEL_MM, 20.0)
    return np.arange(last, 19.999, -LOCK_MM)[::-1].tolist()


def jig(longest_arm_mm: float, kit: Kit) -> Manifold:
    """A clamp. One hole goes over the pin, and the slot over the dowel at one end of its bar.

    The screw then draws the two together, steel on steel. The holes are as far apart as a pin is
    from its locking screw, so the next one lets the hex key through.
    """
    holes, places = Holes(kit.workshop), jig_holes_mm(longest_arm_mm)
    flat = strip(-10, places[-1] + 4, 12) - slot(1.6, places[0] - 5, holes.free_mm)
    for x in places:
        flat -= disc(holes.grip_mm, x)
    return prism(flat, 0, JIG_HEIGHT_MM) - level_hole(holes.thread_mm, (-11, 2), JIG_AXIS_MM)


def dial(kit: Kit) -> Manifold:
    """It is pressed on the head of the jig's screw. The numbers rise as the screw is driven in."""
    marks = round(_THREAD_PITCH_MM / JIG_DIVISION_MM)
    flat = disc(26)
    for mark in range(marks):
        flat -= disc(1.6, 0, 13).rotate(360 * mark / marks)
    solid = prism(flat, 0, DIAL_MM) - prism(disc(Holes(kit.workshop).free_mm), -1, 99)
    solid -= prism(hexagon(Holes(kit.workshop).snug_mm(5.5)), DIAL_FLOOR_MM, 99)
    for mark in range(marks):
        solid -= engraving(str(mark), 0, 9, 4, 4, DIAL_MM).rotate((0, 0, 360 * mark / marks))
    return solid
