"""How high each part of a dowelled chain and its drive lies above the table, in millimetres."""

from dataclasses import dataclass

from experiments.schemas.kit import DOWEL_MM, Kit, Workshop

SKATE_MM = 0.7  # the PTFE dot under a foot
DOWEL_BOTTOM_MM = 1.5
COUPLING_TOP_MM = 4.5
DECK_MM = 5.0  # the underside of the lower sliders, which pass over the coupling
LOWER_FLANGE_MM, UPPER_FLANGE_MM = 4.0, 2.0
TRAY_MM = 2.4

PLATE_MM = 5.0  # the bracket's
SERVO_BELOW_EARS_MM = 31.0

_DOWELS_MM = (24, 26, 28, 30, 32, 35, 40)
_SCREWS_MM = (16, 20, 25, 30, 35, 40, 45, 50)
_WOOD_SCREWS_MM = (8, 10, 12, 16, 20, 25, 30)
_HORN_THREAD_MM = 2.5


def _shortest(stock_mm: tuple[int, ...], needed_mm: float) -> int:
    return min(length for length in stock_mm if length >= needed_mm)


@dataclass(frozen=True)
class Holes:
    """The diameters to draw, so that they come out right on this printer."""

    workshop: Workshop

    @property
    def grip_mm(self) -> float:
        """It grips a dowel, and leaves the reamer something to cut."""
        return DOWEL_MM + self.workshop.hole_allowance_mm

    @property
    def thread_mm(self) -> float:
        """An M3 screw cuts its own thread in it."""
        return 2.5 + self.workshop.hole_allowance_mm

    @property
    def free_mm(self) -> float:
        """An M3 screw passes through."""
        return 3.2 + self.workshop.hole_allowance_mm

    def snug_mm(self, width_mm: float) -> float:
        """A slot in which something of this width slides with no shake."""
        return width_mm + self.workshop.slot_allowance_mm


@dataclass(frozen=True)
class Stack:
    """A joint, from the table up: foot, lower slider, two bars, upper slider, cap."""

    kit: Kit

    @property
    def lower_bar_mm(self) -> float:
        """The underside of the lower bars."""
        return DECK_MM + LOWER_FLANGE_MM

    @property
    def middle_mm(self) -> float:
        """Where the lower and the upper bars meet."""
        return self.lower_bar_mm + self.kit.bar_thickness_mm

    @property
    def bars_top_mm(self) -> float:
        return self.middle_mm + self.kit.bar_thickness_mm

    @property
    def sliders_top_mm(self) -> float:
        return self.bars_top_mm + UPPER_FLANGE_MM

    @property
    def dowel_mm(self) -> int:
        """Its length: enough stands above the sliders for the cap, and for the jig."""
        return _shortest(_DOWELS_MM, self.sliders_top_mm + 4.5 - DOWEL_BOTTOM_MM)

    @property
    def axle_mm(self) -> int:
        """The length of P1's dowel, which goes down into the crank."""
        return _shortest(_DOWELS_MM, self.dowel_mm + 5)

    @property
    def dowel_top_mm(self) -> float:
        return DOWEL_BOTTOM_MM + self.dowel_mm

    @property
    def marker_height_mm(self) -> float:
        return self.dowel_top_mm + 2.5


@dataclass(frozen=True)
class DriveStack:
    """From the crank down: its hub through the baseboard, then bracket, spacer and servo."""

    workshop: Workshop
    crank_top_mm: float = COUPLING_TOP_MM

    @property
    def plate_bottom_mm(self) -> float:
        return -self.workshop.baseboard_mm - PLATE_MM

    @property
    def horn_screw_mm(self) -> int:
        return _shortest(_SCREWS_MM, self.crank_top_mm - self.plate_bottom_mm + _HORN_THREAD_MM)

    @property
    def horn_top_mm(self) -> float:
        """The hub is as long as suits a stock screw, and the spacer makes up the rest."""
        return self.crank_top_mm - self.horn_screw_mm + _HORN_THREAD_MM

    @property
    def ears_top_mm(self) -> float:
        return self.horn_top_mm - self.workshop.horn_height_mm

    @property
    def spacer_mm(self) -> float:
        return self.plate_bottom_mm - self.ears_top_mm

    @property
    def ear_screw_mm(self) -> int:
        ear_washer_and_nut = 7.0
        return _shortest(_SCREWS_MM, PLATE_MM + self.spacer_mm + ear_washer_and_nut)

    @property
    def wood_screw_mm(self) -> int:
        """The longest that stays 2 mm short of the baseboard's top."""
        return max(mm for mm in _WOOD_SCREWS_MM if mm <= -self.plate_bottom_mm - 2)

    @property
    def leg_mm(self) -> float:
        return PLATE_MM + self.spacer_mm + SERVO_BELOW_EARS_MM + 5
