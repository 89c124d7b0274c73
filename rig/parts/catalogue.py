"""The list of everything to print and to buy, for a dowelled chain and for the bench under it."""

import math

from experiments.errors import ExperimentError
from experiments.schemas.kit import FOOT_MM, NARROWEST_MM, Kit
from experiments.schemas.protocol import Protocol
from model.chain.joint_ids import joint_count, joint_names
from rig.parts import sizes, stack
from rig.parts.bars import bar_name
from rig.parts.baseboard import Baseboard
from rig.parts.camera_place import CameraPlace
from rig.parts.layout import base_arms_mm, held_and_driven, longest_arm_mm, pins_mm
from rig.parts.parts_list import Part
from rig.parts.printed import chain, drive, enclosure, tools
from rig.parts.sizes import ScrewedBuild
from rig.parts.stack import DriveStack, Holes, Stack


def dowelled_parts(protocol: Protocol, kit: Kit, markers: str) -> list[Part]:
    """Return the chain, its crank and its pen."""
    _check_fit(protocol, kit)
    length_mm, pins = protocol.linkage.bar_length_mm, pins_mm(protocol).tolist()
    units, levels, holes = len(pins), Stack(kit), Holes(kit.workshop)
    joints, heights = joint_count(units), chain.cap_heights_mm(kit)
    driven, driven_mm = joint_names(1)[held_and_driven(protocol)[1]], base_arms_mm(protocol)[1]
    horn_screw_mm = DriveStack(kit.workshop).horn_screw_mm
    bars = [
        (
            bar_name(unit, units),
            2,
            f"pin {pin:.2f} mm from the A end",
            chain.bar(unit, pin, length_mm, kit),
        )
        for unit, pin in enumerate(pins, 1)
    ]
    printed = [
        ("gauge", 1, "print this first: it finds your printer's fits", tools.gauge(kit)),
        *bars,
        ("slider-lower", units, "the pin's bearing in a lower bar", chain.slider(kit, upper=False)),
        ("slider-upper", units, "the pin's bearing in an upper bar", chain.slider(kit, upper=True)),
        ("foot-pin", units - 1, "under each pin but P1", chain.foot(stack.DECK_MM, kit)),
        ("foot-end", 2 * units, "under A1, B1 and onward", chain.foot(levels.lower_bar_mm, kit)),
        ("collar", 2, "under A0 and B0", chain.ring(stack.LOWER_FLANGE_MM, holes.grip_mm)),
        (
            "filler",
            4,
            "for the missing bar at each free end",
            chain.ring(kit.bar_thickness_mm, holes.free_mm),
        ),
        ("cap-pin", units, "on each pin", chain.cap(heights["pin"], kit, markers)),
        ("cap-end", 2 * units + 2, "on each A and B", chain.cap(heights["end"], kit, markers)),
        (
            "tray",
            joints * chain.needs_tray(kit, markers),
            "on each cap; centres the marker",
            chain.tray(kit, markers),
        ),
        (
            "crank",
            1,
            f"on the horn, under P1; drives {driven}",
            drive.crank(driven_mm, DriveStack(kit.workshop)),
        ),
        ("pen-holder", 1, "the tip's foot, to draw with", chain.pen_holder(stack.DECK_MM, kit)),
    ]
    bought = [
        ("dowel", f"3x{levels.dowel_mm} steel dowel pin, m6", joints - 1, "each joint but P1"),
        ("axle", f"3x{levels.axle_mm} steel dowel pin, m6", 1, "P1"),
        ("button", "M3x6 button head screw", units + 1, "locks a lower slider; holds the horn"),
        ("sunk", "M3x6 countersunk socket screw", units, "locks an upper slider"),
        ("nut", "M3 plain nut", units, "in each upper bar's groove"),
        ("skate", f"PTFE dot, 6 to {FOOT_MM:g} mm", joints - 3, "under each foot: a mouse skate"),
        ("washer", "M3 washer, 0.5 mm thick", 1, "between the crank and P1's slider"),
        ("grub", "M3x8 grub screw", 1, "holds P1's dowel in the crank"),
        ("horn screw", f"M3x{horn_screw_mm} countersunk screw", 2, "crank to horn"),
        ("servo", "MG995 servo and metal disc horn", 1, _horn(kit)),
        ("", f"{kit.reamer_mm:g} mm reamer", 1, "finishes the holes that turn"),
    ]
    return [
        *(Part(f"{name}.stl", count, use, solid) for name, count, use, solid in printed if count),
        *(Part(name, count, use, key=key) for key, name, count, use in bought),
        *_marker_parts(units, kit, markers),
        *_pen_parts(levels.dowel_top_mm, stack.DECK_MM),
    ]


def screwed_extras(kit: Kit, build: ScrewedBuild, drive_stack: DriveStack | None) -> list[Part]:
    """Return what lets a drilled or an adjustable chain use the bench's parts, and draw."""
    height_mm = build.marker_height_mm - sizes.HEAD_HEIGHT_MM - build.grip_mm
    parts = [
        Part("gauge.stl", 1, "finds your printer's fits, for the parts below", tools.gauge(kit)),
        Part(
            "pen-holder.stl",
            1,
            "in place of the head of the tip's screw, to draw with",
            chain.pen_holder(sizes.HEAD_HEIGHT_MM, kit),
        ),
        Part("pen-cap.stl", 1, "in place of its nut", chain.cap(height_mm, kit, build.markers)),
        *_pen_parts(build.marker_height_mm - 2.5, sizes.HEAD_HEIGHT_MM),
    ]
    if chain.needs_tray(kit, build.markers):
        parts.append(Part("pen-tray.stl", 1, "on the pen's cap", chain.tray(kit, build.markers)))
    if drive_stack:
        parts.append(Part("riser.stl", 1, "between horn and crank", drive.riser(drive_stack)))
    return parts


def bracket_parts(held_mm: float | None, levels: DriveStack, board: Baseboard) -> list[Part]:
    """Return the baseboard and what hangs under it. With `held_mm` the bracket has an anchor."""
    width, depth = board.size_mm
    return [
        Part("bracket.stl", 1, "holds the servo", drive.bracket(held_mm, levels)),
        Part("bracket-spacer.stl", 1, "between bracket and servo", drive.spacer(levels)),
        Part("leg.stl", len(board.legs_mm), "under the baseboard", drive.leg(levels)),
        Part(
            f"melamine-faced board, {width:.0f}x{depth:.0f}x{levels.workshop.baseboard_mm:g} mm",
            1,
            "the baseboard: smooth, and white or grey",
            key="baseboard",
        ),
        Part(f"M3x{levels.ear_screw_mm} countersunk screw", 4, "servo to bracket", key="ear screw"),
        Part("M3 plain nut and washer", 4, "under the servo's ears", key="ear nut"),
        Part(
            f"3.5x{levels.wood_screw_mm} pan head wood screw",
            4 + len(board.legs_mm),
            "bracket and legs to baseboard",
            key="wood screw",
        ),
        Part("25 mm and 13 mm wood drills", 1, "for the baseboard"),
    ]


def bench_parts(protocol: Protocol, kit: Kit, camera: CameraPlace) -> list[Part]:
    """Return the jig, the controls and the camera."""
    longest_mm = longest_arm_mm(protocol)
    threads = {name: f"{control[2]:g} mm thread" for name, control in enclosure.CONTROLS.items()}
    bought = [
        (f"M3x{tools.JIG_SCREW_MM} hex head screw and nut", 1, "the jig's; file its tip flat"),
        ("Arduino Nano and USB data cable", 1, "ATmega328P"),
        ("10 kΩ linear potentiometer and knob", 1, threads["KNOB"]),
        ("push button, normally open", 1, threads["STOP"]),
        ("toggle switch, 2 A", 1, f"the servo's supply; {threads['SERVO']}"),
        ("5 to 6 V supply, 2 A, and panel jack", 1, f"{enclosure.JACK_MM:g} mm thread"),
        ("470 µF capacitor, 10 V", 1, "across the servo's supply"),
        ("servo extension lead, wire, foam tape", 1, "the wiring; the tape holds the Nano"),
        ("M3x8 button head screw", 4, "lid to enclosure"),
        ("1080p webcam", 1, "with a tripod thread"),
        ("overhead camera stand", 1, camera.stand),
        ("digital calipers, 1.5 and 2 mm hex keys", 1, "to set the pins"),
    ]
    return [
        Part("jig.stl", 1, "sets and moves a pin that slides", tools.jig(longest_mm, kit)),
        Part("jig-dial.stl", 1, "on the jig's screw: 0.05 mm a mark", tools.dial(kit)),
        Part("enclosure.stl", 1, "holds the Nano", enclosure.enclosure(kit.workshop)),
        Part("enclosure-lid.stl", 1, "holds the controls", enclosure.lid(kit.workshop)),
        *(Part(*line) for line in bought),
    ]


def pen_tube_mm(top_mm: float, holder_top_mm: float) -> float:
    """Return the length of the tube that stands in the pen holder, and ends at `top_mm`."""
    return top_mm - chain.pen_bottom_mm(holder_top_mm) - chain.PEN_FLOOR_MM


def _pen_parts(top_mm: float, holder_top_mm: float) -> list[Part]:
    length_mm = math.floor(pen_tube_mm(top_mm, holder_top_mm))
    return [
        Part("brass tube, 3 mm, bore over 2 mm", 1, f"the pen's pin: cut {length_mm} mm"),
        Part(f"{chain.LEAD_MM:g} mm pencil lead, 4B", 1, "inside that tube"),
    ]


def _marker_parts(units: int, kit: Kit, markers: str) -> list[Part]:
    if markers == "aruco":
        return [Part("tag", joint_count(units), "from tags.pdf, which `rig print` makes")]
    label = f"{kit.dot_mm:g} mm round matt label"
    return [
        Part(f"{label}, red", units + 1, "on each A"),
        Part(f"{label}, blue", units + 1, "on each B"),
        Part(f"{label}, green", units, "on each pin"),
    ]


def _horn(kit: Kit) -> str:
    return f"20 mm horn, with M3 holes {kit.workshop.horn_holes_mm:g} mm apart"


def _check_fit(protocol: Protocol, kit: Kit) -> None:
    if kit.bar_width_mm < NARROWEST_MM:
        raise ExperimentError(
            f"Bars {kit.bar_width_mm:g} mm wide have no room for a slider. Use --bars drilled, "
            f"or a kit whose bar_width_mm is {NARROWEST_MM:g} or more."
        )
    length, (shorter, longer) = protocol.linkage.bar_length_mm, chain.SHORTEST_ARMS_MM
    for unit, pin in enumerate(pins_mm(protocol), 1):
        if min(pin, length - pin) < shorter - 1e-6 or max(pin, length - pin) < longer - 1e-6:
            raise ExperimentError(
                f"Unit {unit}'s pin, {pin:.1f} mm from the A end of a {length:g} mm bar, is too "
                f"near an end: its slider needs {shorter:g} mm to one end and {longer:g} mm to the "
                "other. Use --bars drilled, or design the chain with a larger --bar-length."
            )
