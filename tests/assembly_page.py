"""docs/assembly.md is the guide for one example. `python -m tests.assembly_page` writes it anew."""

import textwrap
from pathlib import Path

import numpy as np

from experiments.files.saving import save_files
from experiments.planning.layout import swept_poses
from experiments.schemas.kit import STANDARD
from experiments.schemas.protocol import load_protocol
from rig.parts import catalogue
from rig.parts.baseboard import plan_baseboard
from rig.parts.camera_place import place_camera
from rig.parts.guide.assembly import Assembly
from rig.parts.guide.book import illustrated_steps
from rig.parts.guide.scenes import Scenes
from rig.parts.guide.steps import PRINT_SETTINGS, assembly_steps
from rig.parts.layout import base_arms_mm
from rig.parts.stack import DriveStack, Stack
from rig.resources import resource

PAGE = Path(__file__).parents[1] / "docs/assembly.md"
HEAD = """# Assembly guide

This guide builds the example `s-curve.yaml` from the standard kit. `rig fabricate` writes one
for your own chain, with its sizes and its list of what to buy.

**None of these parts has been printed yet.** Make one unit before the rest. The pictures are
rendered from the solids, and coloured only to tell them apart. The wiring is drawn in
[Hardware](hardware.md).

| Print settings | |
|---|---|
"""


def example():
    """The rig, its last pose and its camera. The chain is ideal, to keep the page steady."""
    ideal = load_protocol(resource("data") / "protocols/s-curve.yaml")
    protocol, poses = ideal.with_kit(STANDARD), swept_poses(ideal)[1]
    board = plan_baseboard(protocol, poses, dowelled=True)
    height_mm = Stack(STANDARD).marker_height_mm
    camera = place_camera(
        board.layout.size_mm, board.sweep_middle_mm, STANDARD.dot_mm, height_mm, (1920, 1080)
    )
    return Assembly(protocol, STANDARD, "dots", board), poses[-1], camera


def page_text():
    rig, _, camera = example()
    text = HEAD + "".join(f"| {name} | {value} |\n" for name, value in PRINT_SETTINGS.items())
    for number, step in enumerate(assembly_steps(Scenes(rig, np.empty(0), np.empty(0), camera)), 1):
        words = textwrap.fill(step.text, 110, break_on_hyphens=False)
        picture = f"![{step.title}](images/assembly/{step.name}.png)"
        text += f"\n## {number}. {step.title}\n\n{words}\n\n{picture}\n"
    return text


if __name__ == "__main__":
    rig, last_pose, camera = example()
    held_mm = base_arms_mm(rig.protocol)[0]
    parts = [
        *catalogue.dowelled_parts(rig.protocol, STANDARD, "dots"),
        *catalogue.bracket_parts(held_mm, DriveStack(STANDARD.workshop), rig.board),
        *catalogue.bench_parts(rig.protocol, STANDARD, camera),
    ]
    steps = illustrated_steps(rig, parts, last_pose, camera)
    save_files(PAGE.parent / "images/assembly", {f"{step.name}.png": png for step, png in steps})
    PAGE.write_text(page_text(), encoding="utf-8")
