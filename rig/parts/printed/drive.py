"""What holds the servo under the baseboard, and brings its turn up to the chain.

The servo's axis is z. The held joint lies on −x, and the servo's body along +y.
"""

from manifold3d import CrossSection, Manifold

from experiments.schemas.kit import (
    ANCHOR_HOLE_MM,
    CRANK_WIDTH_MM,
    DOWEL_MM,
    HUB_HOLE_MM,
    TRAVEL_MM,
)
from rig.parts import stack
from rig.parts.printed.shapes import (
    countersunk_hole,
    disc,
    level_hole,
    prism,
    rectangle,
    slot,
    turned,
)
from rig.parts.stack import DriveStack, Holes

HUB_MM = 21.0
LARGEST_HORN_HOLES_MM = 15.0
GRUB_HEIGHT_MM = 1.5  # above the table, where a hex key can still reach it

# A standard-size servo, such as the MG995. Its ears' holes are 4.5 mm, which leaves it free to
# centre itself under the hub.
SERVO_MM = (19.7, 40.7)
SERVO_CENTRE_MM = 10.2
EAR_HOLES_MM = [(x, SERVO_CENTRE_MM + y) for x in (-5.0, 5.0) for y in (-24.5, 24.5)]
WOOD_SCREWS_MM = [(x, y) for x in (-22.0, 22.0) for y in (-18.0, 36.0)]

_WOOD_SCREW_HOLE_MM = 4.0
_HORN_SCREW_HEAD_MM = (7.0, 6.0)  # room for the centre screw while it is still loose
_LEG_MM = 30.0


def crank(arm_mm: float, drive: DriveStack) -> Manifold:
    """Upside down. A grub screw holds P1's dowel in its axis, and with it the chain.

    The driven joint's slot points at the axis, so the crank passes on torque and nothing else.
    """
    holes = Holes(drive.workshop)
    arm = slot(0, arm_mm + TRAVEL_MM, CRANK_WIDTH_MM) - _dowel_slot(arm_mm, holes)
    solid = _hub(drive.crank_top_mm - drive.horn_top_mm, drive, countersunk=True)
    solid += prism(arm - disc(HUB_MM - 1), 0, drive.crank_top_mm - 0.5)
    grub = level_hole(holes.thread_mm, (-HUB_MM, 0), drive.crank_top_mm - GRUB_HEIGHT_MM)
    return solid - prism(disc(holes.grip_mm), -1, 99) - grub


def riser(drive: DriveStack) -> Manifold:
    """Upside down. It brings the horn up to the table's level, for the flat crank."""
    return _hub(-drive.horn_top_mm, drive, countersunk=False)


def bracket(held_mm: float | None, drive: DriveStack) -> Manifold:
    """A plate with a bearing for the hub, which takes the chain's side load off the servo's shaft.

    The anchor is a post on it, `held_mm` from the axis, so the baseboard carries no torque.
    """
    holes, table = Holes(drive.workshop), -drive.plate_bottom_mm
    corners = [disc(14, x, y) for x, y in WOOD_SCREWS_MM] + [disc(20, -(held_mm or 0))]
    plate = CrossSection.batch_hull(corners)
    for x, y in WOOD_SCREWS_MM:
        plate -= disc(_WOOD_SCREW_HOLE_MM, x, y)
    solid = prism(plate, 0, stack.PLATE_MM) + prism(disc(HUB_HOLE_MM - 0.4), 0, table - 0.3)
    if held_mm:
        solid += prism(disc(ANCHOR_HOLE_MM - 1, -held_mm), 0, table + drive.crank_top_mm)
        solid -= prism(_dowel_slot(-held_mm, holes), table + stack.DOWEL_BOTTOM_MM - 1, 99)
    head_room = prism(disc(6.6), stack.PLATE_MM, 99)
    sunk = countersunk_hole(holes.free_mm, stack.PLATE_MM).rotate((180, 0, 0))
    for x, y in EAR_HOLES_MM:
        solid -= (sunk.translate((0, 0, stack.PLATE_MM)) + head_room).translate((x, y, 0))
    return solid - prism(disc(holes.snug_mm(HUB_MM) + 0.1), -1, 99)


def spacer(drive: DriveStack) -> Manifold:
    """A frame between the bracket and the servo's ears, notched for the rib on each ear."""

    def about_servo(half_x: float, half_y: float) -> CrossSection:
        return rectangle((-half_x, half_x), (SERVO_CENTRE_MM - half_y, SERVO_CENTRE_MM + half_y))

    frame = about_servo(14.5, 31) - about_servo(11.5, 21.3) - about_servo(1.5, 28)
    for x, y in EAR_HOLES_MM:
        frame -= disc(Holes(drive.workshop).free_mm, x, y)
    return prism(frame, 0, drive.spacer_mm)


def leg(drive: DriveStack) -> Manifold:
    """Upside down: a cup that is screwed under the baseboard, and keeps the servo off the desk."""
    hole, inside = _WOOD_SCREW_HOLE_MM, _LEG_MM - 5
    hollow = turned([(hole, -1), (hole, stack.PLATE_MM), (inside, stack.PLATE_MM), (inside, 999)])
    return prism(disc(_LEG_MM), 0, drive.leg_mm) - hollow


def _hub(length_mm: float, drive: DriveStack, *, countersunk: bool) -> Manifold:
    free, (head, head_height) = Holes(drive.workshop).free_mm, _HORN_SCREW_HEAD_MM
    screw = countersunk_hole(free, length_mm) if countersunk else prism(disc(free), -1, 99)
    solid = prism(disc(HUB_MM), 0, length_mm) - prism(disc(head), length_mm - head_height, 99)
    for side in (-1, 1):
        solid -= screw.translate((0, side * drive.workshop.horn_holes_mm / 2, 0))
    return solid


def _dowel_slot(x: float, holes: Holes) -> CrossSection:
    return slot(x - TRAVEL_MM, x + TRAVEL_MM, holes.snug_mm(DOWEL_MM))
