"""The guide as one web page: the design's figures, the lists, and a picture for each step."""

import base64
import re
from functools import cache

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from manifold3d import CrossSection, Manifold
from markupsafe import Markup, escape

from experiments.planning.layout import Array, unlocked_psi
from model.chain.kinematics import as_complex, joints
from rig.parts.camera_place import CameraPlace
from rig.parts.formats import triangles_of
from rig.parts.guide.assembly import Assembly, PlacedPart
from rig.parts.guide.bought import bought_solids
from rig.parts.guide.render import Body, Colour, render_png
from rig.parts.guide.scenes import Scenes
from rig.parts.guide.steps import PRINT_SETTINGS, AssemblyStep, assembly_steps
from rig.parts.layout import base_arms_mm, coupled_mount, middle_deg
from rig.parts.parts_list import Part
from rig.parts.printed.shapes import disc, prism, rectangle
from rig.parts.sheets.patterns import DOT_COLOURS

_PRINTED, _STEEL = (0.96, 0.96, 0.94), (0.62, 0.66, 0.72)
_COLOURS = {
    ("slider", "jig-dial", "pen-holder", "crank"): (1.0, 0.72, 0.3),
    ("foot", "collar", "filler", "bracket", "leg", "jig"): (0.66, 0.82, 0.95),
    ("baseboard", "patch"): (0.9, 0.86, 0.78),
    ("servo", "camera", "knob", "lead", "skate", "chessboard"): (0.36, 0.36, 0.4),
    ("nano",): (0.2, 0.5, 0.7),
    ("stop",): (0.85, 0.2, 0.2),
    ("tube",): (0.85, 0.7, 0.3),
}


def illustrated_steps(
    rig: Assembly, parts: list[Part], last_pose: Array, camera: CameraPlace
) -> list[tuple[AssemblyStep, bytes]]:
    """Return each step with its picture as PNG. `last_pose` (J, 2) is where the sweep ends."""
    printed = {part.name.removesuffix(".stl"): part.solid for part in parts if part.solid}
    solids = printed | bought_solids(rig.kit, rig.markers, rig.board)
    solids |= _props(solids["baseboard"], base_arms_mm(rig.protocol)[0], camera)
    mesh = cache(lambda name: triangles_of(solids[name]))

    def body(part: PlacedPart) -> Body:
        triangles = mesh(part.name) @ part.matrix[:3, :3].T + part.matrix[:3, 3]
        return Body(triangles, _colour(part, part.name in printed, rig.markers))

    protocol, linkage = rig.protocol, rig.protocol.linkage
    psi = unlocked_psi(protocol, np.array(middle_deg(protocol)))
    middle = joints(linkage.alpha, psi, linkage.bar_length_mm, coupled_mount(protocol))
    scenes = Scenes(rig, as_complex(middle).numpy(), as_complex(last_pose).numpy(), camera)
    pictures = []
    for step in assembly_steps(scenes):
        scene = step.scene()
        bodies = [body(part) for part in scene.parts]
        pictures.append((step, render_png(bodies, scene.labels, *scene.view_deg)))
    return pictures


def guide_bytes(
    name: str, facts: list[str], parts: list[Part], steps: list[tuple[AssemblyStep, bytes]]
) -> bytes:
    """Return the page, which holds its own pictures."""
    pages = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined
    )
    pages.filters.update(base64=lambda png: base64.b64encode(png).decode(), code=_with_code)
    page = pages.get_template("guide.html").render(
        name=name,
        facts=facts,
        printed=[part for part in parts if part.solid],
        bought=[part for part in parts if not part.solid],
        settings=PRINT_SETTINGS,
        steps=steps,
    )
    return page.encode("utf-8")


def _props(baseboard: Manifold, held_mm: float, camera: CameraPlace) -> dict[str, Manifold]:
    """Return what only the pictures need: a patch of baseboard, and the camera's view of it."""
    patch = baseboard ^ prism(rectangle((-held_mm - 35, 45), (-45, 55)), -99, 0)
    black = [(x, y) for x in range(-100, 100, 25) for y in range(-50, 50, 25) if (x + y) % 50]
    squares = sum((rectangle((x, x + 24.9), (y, y + 24.9)) for x, y in black), CrossSection())
    return {
        "patch": patch,
        "plumb line": prism(disc(2), 0, camera.height_mm),
        "chessboard": prism(squares, 0, 1),
    }


def _colour(part: PlacedPart, is_printed: bool, markers: str) -> Colour:
    if part.name == "marker":
        red, green, blue = DOT_COLOURS[part.joint[0]][1] * (markers == "dots")
        return red, green, blue
    if part.name != "jig screw":
        for names, colour in _COLOURS.items():
            if part.name.startswith(names):
                return colour
    return _PRINTED if is_printed else _STEEL


def _with_code(text: str) -> Markup:
    return Markup(re.sub("`(.+?)`", r"<code>\1</code>", escape(text)))
