"""The dimensions of drilled and adjustable chains, in millimetres. Each joint is an M3 screw."""

from dataclasses import dataclass

from experiments.schemas.kit import MARKER_MM, cap_reach_mm

SCREW_MM = 3.0
HEAD_MM, HEAD_HEIGHT_MM = 5.5, 3.0  # ISO 4762 socket head; the chain slides on these
NUT_MM, LOCK_NUT_HEIGHT_MM = 5.5, 4.0  # across flats; DIN 985 nylon insert
_STOCK_LENGTHS_MM = (12, 16, 20, 25, 30)

BAR_MM = 3.0  # thickness: a stock acrylic sheet
WALL_MM = 1.2  # three lines from a 0.4 mm nozzle

LOCKING_SCREW_MM = 8
SLIDER_MM = LOCKING_SCREW_MM - BAR_MM + 0.5  # so the screw ends short of the face that turns
SLIDER_NOSE_MM = 5.0  # from the pin to the end face at which the scale is read
LOCK_OFFSET_MM = 8.0  # from the pin toward B: the locking screw's head clears the marker cap
SLIDER_TAIL_MM = LOCK_OFFSET_MM + NUT_MM / 2 + 2.0
RING_MM = 7.0

CAP_ROOF_MM = 1.0

COUPLING_MM = HEAD_HEIGHT_MM - 0.5  # thickness: it fits between the table and the chain
COUPLING_WIDTH_MM = 10.0
TRIM_MM = 3.0  # how far either way the first pin can be moved with the same coupling
ANCHOR_SCREWS_MM = (14.0, 26.0)  # outward from the joint that it holds


@dataclass(frozen=True)
class ScrewedBuild:
    """What the builder chooses, and the heights that follow."""

    adjustable: bool = False
    clearance_mm: float = 0.2
    """Added to the width of every hole, slot and socket."""
    markers: str = "dots"
    marker_mm: float = MARKER_MM["dots"]
    horn_holes_mm: float = 14.0
    """Between two opposite holes of the servo's disc horn."""

    @property
    def hole_mm(self) -> float:
        return SCREW_MM + self.clearance_mm

    @property
    def hub_mm(self) -> float:
        return self.horn_holes_mm + 2 * (SCREW_MM + WALL_MM)

    @property
    def spacer_mm(self) -> float:
        """The gap between the lower and the upper bars, in which the sliders lie."""
        return 2 * SLIDER_MM if self.adjustable else 0.0

    @property
    def foot_mm(self) -> float:
        """A ring under each joint, which lifts the locking screws' heads over the coupling."""
        return HEAD_HEIGHT_MM if self.adjustable else 0.0

    @property
    def grip_mm(self) -> float:
        """From a joint screw's head to its nut."""
        return self.foot_mm + 2 * BAR_MM + self.spacer_mm

    @property
    def screw_length_mm(self) -> int:
        return min(n for n in _STOCK_LENGTHS_MM if n > self.grip_mm + LOCK_NUT_HEIGHT_MM)

    @property
    def marker_height_mm(self) -> float:
        """Above the table. A cap rests on its screw's tip, so all are level."""
        return HEAD_HEIGHT_MM + self.screw_length_mm + CAP_ROOF_MM

    @property
    def cap_reach_mm(self) -> float:
        """The diameter that a cap sweeps as it turns."""
        return cap_reach_mm(self.markers, self.marker_mm)
