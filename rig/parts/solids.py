"""Each part as a solid, lying as it is printed: flat on z = 0, with no need of supports."""

from dataclasses import astuple

from manifold3d import CrossSection, Manifold

from experiments.schemas.kit import CAP_MM, marker_paper_mm
from rig.parts import sizes
from rig.parts.bars import Bar
from rig.parts.printed.shapes import ENGRAVING_MM, disc, hexagon, prism, slot, strip, turned
from rig.parts.sizes import ScrewedBuild

_NUT_GROOVE_MM = 2.8  # a plain M3 nut is 2.4 mm thick
_CAP_LIFT_MM = 0.5  # so that a cap does not rub on the bar
_COUNTERSINK_MM = 6.4


def bar(drawing: Bar) -> Manifold:
    """A bar, engraved on top."""
    flat = slot(*astuple(drawing.outline))
    for opening in drawing.openings:
        flat -= slot(*astuple(opening))
    marks = CrossSection.even_odd(drawing.engraving)
    return flat.extrude(sizes.BAR_MM) - prism(marks, sizes.BAR_MM - ENGRAVING_MM, sizes.BAR_MM + 1)


def slider(width_mm: float, build: ScrewedBuild) -> Manifold:
    """The pin's bearing, at the origin. A screw through the slot locks it to one bar.

    A single screw through both bars' slots could not both hold its place and let them turn.
    """
    lock, flat = sizes.LOCK_OFFSET_MM, strip(-sizes.SLIDER_NOSE_MM, sizes.SLIDER_TAIL_MM, width_mm)
    flat = flat - disc(build.hole_mm) - disc(build.hole_mm, lock)
    groove = Manifold.cube(
        (sizes.NUT_MM + build.clearance_mm, 2 * width_mm, 2 * _NUT_GROOVE_MM), center=True
    )
    return flat.extrude(sizes.SLIDER_MM) - groove.translate((lock, 0, sizes.SLIDER_MM))


def ring(height_mm: float, build: ScrewedBuild) -> Manifold:
    """A spacer on a joint's screw."""
    return (disc(sizes.RING_MM) - disc(build.hole_mm)).extrude(height_mm)


def cap(build: ScrewedBuild) -> Manifold:
    """A marker's seat, face down. Its socket takes the lock nut, which centres it on the joint."""
    paper = marker_paper_mm(build.markers, build.marker_mm)
    face = CrossSection.square((paper, paper), True) if build.markers == "aruco" else disc(paper)
    depth = build.screw_length_mm - build.grip_mm - _CAP_LIFT_MM
    socket = hexagon(sizes.NUT_MM + build.clearance_mm)
    body = face.extrude(sizes.CAP_ROOF_MM) + disc(CAP_MM).extrude(sizes.CAP_ROOF_MM + depth)
    return body - prism(socket, sizes.CAP_ROOF_MM, sizes.CAP_ROOF_MM + 2 * depth)


def crank(arm_mm: float, build: ScrewedBuild) -> Manifold:
    """Screws onto the horn. It takes P1's screw head on the axis, and a base joint's on +x."""
    flat = disc(build.hub_mm) + slot(0, arm_mm + sizes.TRIM_MM, sizes.COUPLING_WIDTH_MM)
    flat = flat - disc(sizes.HEAD_MM + build.clearance_mm) - _head_slot(arm_mm, build)
    solid = flat.extrude(sizes.COUPLING_MM)
    for side in (-1, 1):
        solid -= _countersunk(build).translate((0, side * build.horn_holes_mm / 2, 0))
    return solid


def anchor(build: ScrewedBuild) -> Manifold:
    """Screws to the table, and takes the other base joint's screw head at the origin."""
    flat = slot(-sizes.TRIM_MM, max(sizes.ANCHOR_SCREWS_MM), sizes.COUPLING_WIDTH_MM)
    solid = (flat - _head_slot(0, build)).extrude(sizes.COUPLING_MM)
    for x in sizes.ANCHOR_SCREWS_MM:
        solid -= _countersunk(build).translate((x, 0, 0))
    return solid


def _head_slot(x: float, build: ScrewedBuild) -> CrossSection:
    """It points at the axis, so it passes on the torque without fighting the bar's own length."""
    return slot(x - sizes.TRIM_MM, x + sizes.TRIM_MM, sizes.HEAD_MM + build.clearance_mm)


def _countersunk(build: ScrewedBuild) -> Manifold:
    """A hole whose screw lies flush with the top of the coupling, as the bars pass over it."""
    hole, top = build.hole_mm, sizes.COUPLING_MM
    neck = top - (_COUNTERSINK_MM - hole) / 2
    return turned([(hole, -1), (hole, neck), (_COUNTERSINK_MM + 2, top + 1)])
