"""From a protocol to a folder with all that its rig is built from."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from experiments.errors import ExperimentError
from experiments.files.saving import save_files
from experiments.planning.layout import swept_poses
from experiments.schemas.kit import NARROWEST_MM, Kit, Workshop
from experiments.schemas.protocol import Protocol, save_protocol
from model.collision import PartSizes
from rig.lab import Lab
from rig.parts import catalogue, sizes
from rig.parts.bars import draw_bars
from rig.parts.baseboard import Baseboard, plan_baseboard, swept_outline
from rig.parts.camera_place import CameraPlace, place_camera
from rig.parts.formats import baseboard_dxf_bytes, dxf_bytes
from rig.parts.guide.assembly import Assembly
from rig.parts.guide.book import guide_bytes, illustrated_steps
from rig.parts.interference import collision_warnings, screwed_sizes
from rig.parts.layout import base_arms_mm, coupled_mount
from rig.parts.parts_list import Part, part_files, screwed_parts
from rig.parts.printed.drive import LARGEST_HORN_HOLES_MM
from rig.parts.sheets.page import pdf_bytes
from rig.parts.sheets.template import template_pages
from rig.parts.sizes import ScrewedBuild
from rig.parts.stack import DriveStack, Stack
from rig.parts.strength import Strength, dowelled_strength, screwed_strength

Bars = Literal["dowelled", "drilled", "adjustable"]


@dataclass(frozen=True)
class Fabrication:
    """What was written, and what the builder needs to know."""

    folder: Path
    bars: Bars
    marker_height_mm: float
    parts: list[Part]
    baseboard_mm: tuple[float, float]
    camera: CameraPlace
    strength: Strength
    notes: list[str]
    warnings: list[str]

    def facts(self) -> list[str]:
        """Return the figures as sentences."""
        width, depth = self.baseboard_mm
        return [
            f"The markers will be {self.marker_height_mm:g} mm high, on a baseboard of "
            f"{width:.0f} × {depth:.0f} mm.",
            str(self.camera),
            str(self.strength),
            *self.notes,
        ]

    def as_json(self) -> dict[str, Any]:
        """Return plain values."""
        return {
            "folder": str(self.folder),
            "bars": self.bars,
            "marker_height_mm": self.marker_height_mm,
            "baseboard_mm": list(self.baseboard_mm),
            "camera": asdict(self.camera),
            "strength": asdict(self.strength),
            "parts": [{"part": p.name, "count": p.count, "use": p.use} for p in self.parts],
            "notes": self.notes,
            "warnings": self.warnings,
        }


@dataclass(frozen=True)
class _Chain:
    """What differs between the kinds of bar."""

    parts: list[Part]
    part_sizes: PartSizes
    marker_height_mm: float
    strength: Strength
    files: dict[str, bytes]
    notes: list[str]


def fabricate(
    lab: Lab,
    protocol: Protocol,
    out: Path | None = None,
    *,
    kit: Kit | None = None,
    bars: Bars | None = None,
    clearance_mm: float | None = None,
    markers: str | None = None,
    marker_mm: float | None = None,
    horn_holes_mm: float | None = None,
    paper: str = "a4",
) -> Fabrication:
    """Write the parts, the template and the guide to `out`, or to a new folder in the lab's parts/.

    A chain with a kit, its own or `kit`, is dowelled. Any other is drilled, as is one for which
    `clearance_mm` is given. `bars` overrules both.
    """
    given = protocol
    bars = bars or _usual_bars(kit or protocol.kit, clearance_mm)
    if bars == "dowelled" and clearance_mm is not None:
        raise ExperimentError(
            "A dowelled chain takes its clearance from its kit's reamer_mm. Leave out --clearance."
        )
    out = out or lab.folder / "parts" / f"{protocol.file_stem}-{bars}"
    _check_empty(out)
    markers = markers or lab.settings.markers
    chosen = _chosen_kit(lab, kit, protocol.kit)
    marker_mm = marker_mm or chosen.marker_mm(markers)
    horn_holes_mm = horn_holes_mm or chosen.workshop.horn_holes_mm
    chosen = _with_options(chosen, bars, markers, marker_mm, horn_holes_mm)
    if kit or (bars == "dowelled" and not protocol.kit):
        protocol = protocol.with_kit(chosen)
    elif bars == "dowelled" and marker_mm != (protocol.kit or chosen).marker_mm(markers):
        protocol = protocol.model_copy(update={"kit": chosen})

    mount = coupled_mount(protocol)
    angles_deg, poses = swept_poses(protocol, mount)
    board = plan_baseboard(protocol, poses, dowelled=bars == "dowelled")
    if bars == "dowelled":
        chain = _dowelled(protocol, chosen, markers, board)
    else:
        build = ScrewedBuild(bars == "adjustable", markers=markers, marker_mm=marker_mm)
        build = replace(build, horn_holes_mm=horn_holes_mm)
        build = build if clearance_mm is None else replace(build, clearance_mm=clearance_mm)
        chain = _screwed(protocol, chosen, build, board)
    lens = lab.calibration(simulated=False).camera or lab.settings.camera_size
    camera = place_camera(
        board.layout.size_mm, board.sweep_middle_mm, marker_mm, chain.marker_height_mm, lens
    )
    made = Fabrication(
        folder=out,
        bars=bars,
        marker_height_mm=chain.marker_height_mm,
        parts=chain.parts + catalogue.bench_parts(protocol, chosen, camera),
        baseboard_mm=board.size_mm,
        camera=camera,
        strength=chain.strength,
        notes=chain.notes + _kit_notes(given, protocol),
        warnings=[
            *collision_warnings(angles_deg, poses, chain.part_sizes),
            *_mount_warnings(protocol),
            *chain.strength.warnings(),
            *camera.warnings(markers),
        ],
    )

    outlines = swept_outline(poses, protocol.linkage.bar_width_mm)
    template = template_pages(protocol, board, outlines, poses[-1], camera, paper)
    steps = []
    if bars == "dowelled":
        rig = Assembly(protocol, chosen, markers, board)
        steps = illustrated_steps(rig, made.parts, poses[-1], camera)
    pages = {
        "template.pdf": pdf_bytes(template),
        "baseboard.dxf": baseboard_dxf_bytes(board, outlines),
        "guide.html": guide_bytes(protocol.name, made.facts() + made.warnings, made.parts, steps),
    }
    save_files(out, part_files(made.parts) | chain.files | pages)
    if protocol is not given:
        save_protocol(protocol, out / "protocol.yaml")
    return made


def _check_empty(folder: Path) -> None:
    """Bars of two designs look alike, and must never end up in one folder."""
    if folder.is_dir() and any(folder.iterdir()):
        raise ExperimentError(f"{folder} is not empty. Remove it, or name another folder with -o.")


def _usual_bars(kit: Kit | None, clearance_mm: float | None) -> Bars:
    takes_sliders = kit is not None and kit.bar_width_mm >= NARROWEST_MM
    return "dowelled" if takes_sliders and clearance_mm is None else "drilled"


def _chosen_kit(lab: Lab, asked: Kit | None, carried: Kit | None) -> Kit:
    """The printer is this lab's, wherever the chain was designed, unless `asked` says otherwise."""
    kit = asked or carried or lab.kit()
    if not lab.kit_path.exists():
        return kit
    # A saved kit spells out every default, and those must not undo what the gauge found.
    stated = asked.workshop.model_dump(exclude_defaults=True) if asked else {}
    return kit.changed(workshop=dict(lab.kit().workshop) | stated)


def _with_options(
    kit: Kit, bars: Bars, markers: str, marker_mm: float, horn_holes_mm: float
) -> Kit:
    if bars == "dowelled" and horn_holes_mm > LARGEST_HORN_HOLES_MM:
        raise ExperimentError(
            f"The crank takes a horn whose holes are up to {LARGEST_HORN_HOLES_MM:g} mm apart. "
            "Use a 20 mm disc horn, or --bars drilled."
        )
    try:
        horn = {"horn_holes_mm": min(horn_holes_mm, LARGEST_HORN_HOLES_MM)}
        size = {"tag_mm" if markers == "aruco" else "dot_mm": marker_mm}
        return kit.with_markers(markers).changed(
            workshop=Workshop(**dict(kit.workshop) | horn), **size
        )
    except ValidationError as error:
        problem = error.errors()[0]
        raise ExperimentError(f"{problem['loc'][-1]}: {problem['msg']}.") from error


def _dowelled(protocol: Protocol, kit: Kit, markers: str, board: Baseboard) -> _Chain:
    parts = [
        *catalogue.dowelled_parts(protocol, kit, markers),
        *catalogue.bracket_parts(base_arms_mm(protocol)[0], DriveStack(kit.workshop), board),
    ]
    part_sizes = kit.part_sizes(markers, coupled_mount(protocol))
    strength = dowelled_strength(protocol, kit)
    return _Chain(parts, part_sizes, Stack(kit).marker_height_mm, strength, {}, [])


def _screwed(protocol: Protocol, kit: Kit, build: ScrewedBuild, board: Baseboard) -> _Chain:
    notes = [
        "Joints on screws are too loose for a chain of more than a few units: `--kit standard` "
        "gives tight ones, and a guide with pictures. docs/building.md tells how to join these."
    ]
    if build.horn_holes_mm <= LARGEST_HORN_HOLES_MM:
        below = DriveStack(kit.workshop, crank_top_mm=sizes.COUPLING_MM)
        parts = [
            *screwed_parts(protocol, build, below.horn_screw_mm),
            *catalogue.screwed_extras(kit, build, below),
            *catalogue.bracket_parts(None, below, board),
        ]
    else:
        parts = screwed_parts(protocol, build) + catalogue.screwed_extras(kit, build, None)
        notes.append("This horn is too large for the bracket: fix it level with the table's top.")
    files = {"bars.dxf": dxf_bytes(draw_bars(protocol, build))}
    strength = screwed_strength(protocol, kit, build)
    part_sizes = screwed_sizes(protocol, build)
    return _Chain(parts, part_sizes, build.marker_height_mm, strength, files, notes)


def _kit_notes(given: Protocol, protocol: Protocol) -> list[str]:
    if protocol is given:
        return []
    notes = ["Sweep this chain with the `protocol.yaml` beside its parts, which carries its kit."]
    if given.target and given.linkage.material != protocol.linkage.material:
        notes.append(
            "It was not designed for this kit, so the loads will pull it from its target. Design "
            "it again with `--kit`."
        )
    return notes


def _mount_warnings(protocol: Protocol) -> list[str]:
    mount = coupled_mount(protocol)
    if mount == protocol.linkage.mount:
        return []
    return [
        f"The coupling gives a {mount} mount, not a {protocol.linkage.mount} one: "
        "the same shapes, but another path of the tip. To write, design with that --mount."
    ]
