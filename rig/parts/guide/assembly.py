"""Where every part of a dowelled rig goes, in the base frame. The table is z = 0."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from experiments.planning.layout import Array
from experiments.schemas.kit import DOWEL_MM, Kit
from experiments.schemas.protocol import Protocol
from model.chain.joint_ids import A0, B0, P1, joint_count, joint_names
from model.chain.kinematics import bar_joints
from rig.parts import stack
from rig.parts.bars import bar_name
from rig.parts.baseboard import Baseboard
from rig.parts.guide.bought import EAR_MM, NUT_MM
from rig.parts.layout import held_and_driven, pins_mm
from rig.parts.printed import chain, drive
from rig.parts.stack import DriveStack, Stack

Pose = NDArray[np.complex128]
"""The joints (J,), as complex numbers."""


@dataclass(frozen=True)
class PlacedPart:
    """One part in its place."""

    name: str
    """A printed part's stem, or a bought part's key."""
    matrix: Array
    """(4, 4), from the part's own frame."""
    joint: str = ""
    """The name of the joint that it is on, if any."""

    def moved(self, x: float = 0, y: float = 0, z: float = 0) -> "PlacedPart":
        return self.within(put("", complex(x, y), z))

    def within(self, frame: "PlacedPart") -> "PlacedPart":
        """Return this part, taking its place as given in the frame of another."""
        return replace(self, matrix=frame.matrix @ self.matrix)


def put(name: str, at: complex = 0, z: float = 0, toward: complex = 1, tip: str = "") -> PlacedPart:
    """Place a part with its +x `toward` a direction. It may first be tipped: "over" turns it
    upside down about x, and "along" lays its +z along that direction."""
    tipped = {"": (0, 0), "over": (math.pi, 0), "along": (0, math.pi / 2)}[tip]
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", (*tipped, cmath.phase(toward))).as_matrix()
    matrix[:3, 3] = at.real, at.imag, z
    return PlacedPart(name, matrix)


@dataclass(frozen=True)
class Assembly:
    """A protocol's chain, made of a kit, on its baseboard."""

    protocol: Protocol
    kit: Kit
    markers: str
    board: Baseboard

    @property
    def units(self) -> int:
        return len(self.protocol.linkage.alpha)

    def whole(self, pose: Pose) -> list[PlacedPart]:
        """Return the rig with its chain in this pose."""
        return [*self.chain(pose), *self.crank(pose), *self.bracket(), *self.table()]

    def chain(self, pose: Pose, units: int | None = None) -> list[PlacedPart]:
        """Return the chain, or its first units."""
        units = min(units or self.units, self.units)
        bars = [
            self.bar(pose, unit, upper=upper) for unit in range(units) for upper in (False, True)
        ]
        joints = [self.joint(pose, joint) for joint in range(joint_count(units))]
        return [part for group in (*bars, *joints) for part in group]

    def bar(self, pose: Pose, unit: int, *, upper: bool) -> list[PlacedPart]:
        """Return a bar of a unit, counted from 0, then its slider, its screw and any nut."""
        levels, linkage = Stack(self.kit), self.protocol.linkage
        a, pin, b = pose[bar_joints(self.units)[unit, int(upper)].numpy()]
        side = chain.lock_side(pins_mm(self.protocol)[unit], linkage.bar_length_mm)
        to_lock = side * (b - a) / abs(b - a)
        name, lock = bar_name(unit + 1, self.units), pin + chain.LOCK_MM * to_lock
        if upper:
            return [
                put(name, a, levels.bars_top_mm, b - a, "over"),
                put("slider-upper", pin, levels.sliders_top_mm, to_lock, "over"),
                put("sunk", lock, levels.sliders_top_mm, tip="over"),
                put("nut", lock, levels.bars_top_mm - chain.FLOOR_MM - NUT_MM, to_lock),
            ]
        return [
            put(name, a, levels.lower_bar_mm, b - a),
            put("slider-lower", pin, stack.DECK_MM, to_lock),
            put("button", lock, levels.lower_bar_mm + chain.FLOOR_MM, tip="over"),
        ]

    def joint(self, pose: Pose, joint: int) -> list[PlacedPart]:
        """Return all that is on a joint's dowel, but for bars and sliders."""
        levels, name = Stack(self.kit), joint_names(self.units)[joint]
        kind = "pin" if name.startswith("P") else "end"
        if joint == P1:
            parts = {"axle": levels.dowel_top_mm - levels.axle_mm, "washer": stack.COUPLING_TOP_MM}
        elif joint in (A0, B0):
            parts = {"dowel": stack.DOWEL_BOTTOM_MM, "collar": stack.DECK_MM}
        else:
            parts = {"dowel": stack.DOWEL_BOTTOM_MM, f"foot-{kind}": stack.SKATE_MM, "skate": 0}
        if name in ("A0", f"B{self.units}"):
            parts["filler"] = levels.middle_mm
        elif name in ("B0", f"A{self.units}"):
            parts["filler"] = levels.lower_bar_mm
        parts[f"cap-{kind}"] = levels.marker_height_mm - chain.cap_heights_mm(self.kit)[kind]
        if chain.needs_tray(self.kit, self.markers):
            parts["tray"] = levels.marker_height_mm - stack.TRAY_MM
        parts["marker"] = levels.marker_height_mm
        return [replace(put(part, pose[joint], z), joint=name) for part, z in parts.items()]

    def crank(self, pose: Pose) -> list[PlacedPart]:
        """Return all that turns with the servo's shaft."""
        levels = DriveStack(self.kit.workshop)
        driven = pose[held_and_driven(self.protocol)[1]]
        outward, half = driven / abs(driven), self.kit.workshop.horn_holes_mm / 2
        top = levels.crank_top_mm
        return [
            put("crank", 0, top, outward, "over"),
            put("horn", 0, levels.horn_top_mm, outward),
            put("button", 0, levels.horn_top_mm, tip="over"),
            put("grub", -DOWEL_MM / 2 * outward, drive.GRUB_HEIGHT_MM, -outward, "along"),
            *(put("horn screw", side * half * outward, top, tip="over") for side in (1j, -1j)),
        ]

    def bracket(self) -> list[PlacedPart]:
        """Return the bracket with the servo on it."""
        levels = DriveStack(self.kit.workshop)
        ears = [complex(*at) for at in drive.EAR_HOLES_MM]
        return [
            put("bracket", z=levels.plate_bottom_mm),
            put("bracket-spacer", z=levels.ears_top_mm),
            put("servo", z=levels.ears_top_mm),
            *(put("ear screw", at, -self.kit.workshop.baseboard_mm, tip="over") for at in ears),
            *(put("ear nut", at, levels.ears_top_mm - EAR_MM - NUT_MM) for at in ears),
        ]

    def table(self) -> list[PlacedPart]:
        """Return the baseboard, its legs, and the screws that go up into it."""
        levels = DriveStack(self.kit.workshop)
        legs = (self.board.to_base(self.board.legs_mm) @ [1, 1j]).tolist()
        screws = [complex(*at) for at in drive.WOOD_SCREWS_MM] + legs
        return [
            put("baseboard"),
            *(put("leg", at, -self.kit.workshop.baseboard_mm, tip="over") for at in legs),
            *(put("wood screw", at, levels.plate_bottom_mm) for at in screws),
        ]
