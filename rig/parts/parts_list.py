"""The parts of a chain on M3 screws, drilled or adjustable, and the files of a list of parts."""

import csv
import io
from dataclasses import dataclass

from manifold3d import Manifold

from experiments.schemas.protocol import Protocol
from model.chain.joint_ids import joint_count, joint_names
from rig.parts import sizes, solids
from rig.parts.bars import Bar, draw_bars
from rig.parts.formats import stl_bytes
from rig.parts.layout import base_arms_mm, held_and_driven, pins_mm
from rig.parts.sizes import ScrewedBuild


@dataclass(frozen=True)
class Part:
    """A line of the parts list. One with no solid is bought."""

    name: str
    count: int
    use: str
    solid: Manifold | None = None
    key: str = ""
    """What the assembly calls a bought part. A printed one goes by its file's stem."""


def screwed_parts(protocol: Protocol, build: ScrewedBuild, horn_screw_mm: int = 5) -> list[Part]:
    """Return the chain and its flat coupling."""
    return [
        *_bars(draw_bars(protocol, build), protocol, build),
        *_joints(len(protocol.linkage.alpha), build),
        *_coupling(protocol, build, horn_screw_mm),
    ]


def part_files(parts: list[Part]) -> dict[str, bytes]:
    """Return an STL file for each printed part, and the list as CSV."""
    files = {part.name: stl_bytes(part.solid) for part in parts if part.solid is not None}
    return files | {"parts.csv": _csv_bytes(parts)}


def _bars(bars: list[Bar], protocol: Protocol, build: ScrewedBuild) -> list[Part]:
    if not build.adjustable:
        return [
            Part(f"{bar.name}.stl", 2, f"pin {pin:.2f} mm from the A end", solids.bar(bar))
            for bar, pin in zip(bars, pins_mm(protocol), strict=True)
        ]
    (bar,) = bars
    slider = solids.slider(protocol.linkage.bar_width_mm, build)
    return [
        Part(f"{bar.name}.stl", bar.count, "its scale counts from the A end", solids.bar(bar)),
        Part("slider.stl", bar.count, "one on each bar, hole toward the A end", slider),
        Part(f"M3x{sizes.LOCKING_SCREW_MM} socket head screw", bar.count, "locks a slider"),
        Part("M3 plain nut", bar.count, "in a slider's groove"),
    ]


def _joints(units: int, build: ScrewedBuild) -> list[Part]:
    joints = joint_count(units)
    rings = [
        ("filler.stl", 4, "for the missing bar at each free end", build.spacer_mm + sizes.BAR_MM),
        ("spacer.stl", 2 * units - 2, "between the bars at A and B joints", build.spacer_mm),
        ("foot.stl", joints, "between each joint screw's head and the chain", build.foot_mm),
    ]
    return [
        *(Part(name, n, use, solids.ring(mm, build)) for name, n, use, mm in rings if n and mm),
        Part("cap.stl", joints, "on each lock nut; carries the marker", solids.cap(build)),
        Part(f"M3x{build.screw_length_mm} socket head screw", joints, "each joint, head down"),
        Part("M3 nylon-insert lock nut", joints, "each joint, just loose enough to turn"),
    ]


def _coupling(protocol: Protocol, build: ScrewedBuild, horn_screw_mm: int) -> list[Part]:
    held, driven = held_and_driven(protocol)
    names, (held_mm, driven_mm) = joint_names(1), base_arms_mm(protocol)
    crank = solids.crank(driven_mm, build)
    holds = f"holds {names[held]}, {held_mm:.1f} mm from the servo's axis"
    return [
        Part("crank.stl", 1, f"on the horn, under P1; drives {names[driven]}", crank),
        Part("anchor.stl", 1, holds, solids.anchor(build)),
        Part("MG995 servo and metal disc horn", 1, f"M3 holes {build.horn_holes_mm:g} mm apart"),
        Part(f"M3x{horn_screw_mm} countersunk screw", 2, "crank to horn"),
        Part("3x12 countersunk wood screw", 2, "anchor to baseboard"),
    ]


def _csv_bytes(parts: list[Part]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [("part", "count", "use"), *((p.name, p.count, p.use) for p in parts)]
    )
    return text.getvalue().encode("utf-8")
