"""Solids as STL and drawings as DXF, both in millimetres."""

import io
import math
import struct

import numpy as np
from ezdxf import units
from ezdxf.document import Drawing
from ezdxf.filemanagement import new
from ezdxf.layouts.layout import Modelspace
from manifold3d import Manifold

from experiments.planning.layout import Array
from rig.parts.bars import Bar, Slot
from rig.parts.baseboard import Baseboard

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])
_RED, _BLUE = 1, 5  # laser cutters' software tells cutting from engraving by colour
_GAP_MM = 2.0


def triangles_of(solid: Manifold) -> Array:
    """Return a solid's surface (n, 3, 3). Corners run counter-clockwise, seen from outside."""
    mesh = solid.to_mesh()
    return np.asarray(mesh.vert_properties, float)[:, :3][np.asarray(mesh.tri_verts)]


def stl_bytes(solid: Manifold) -> bytes:
    """Return a binary STL file."""
    corners = triangles_of(solid)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facets = np.zeros(len(corners), _FACET)
    facets["corners"] = corners
    facets["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-20)
    return struct.pack("<80sI", b"rig, millimetres", len(facets)) + facets.tobytes()


def dxf_bytes(bars: list[Bar]) -> bytes:
    """Return every bar of the chain on one roughly square sheet, in layers CUT and ENGRAVE."""
    document = _drawing()
    sheet = document.modelspace()
    copies = [bar for bar in bars for _ in range(bar.count)]
    pitch_y = bars[0].outline.width + _GAP_MM
    pitch_x = bars[0].outline.end + pitch_y
    rows = math.ceil(math.sqrt(len(copies) * pitch_x / pitch_y))
    for index, bar in enumerate(copies):
        x, y = index // rows * pitch_x, (rows - 1 - index % rows) * pitch_y
        for outline in bar.engraving:
            points = np.add(outline, (x, y)).tolist()
            sheet.add_lwpolyline(points, close=True, dxfattribs={"layer": "ENGRAVE"})
        for slot in (*bar.openings, bar.outline):  # the outline last: a bar cut free may shift
            _cut(sheet, slot, x, y)
    return _saved(document)


def baseboard_dxf_bytes(board: Baseboard, outlines: list[Array]) -> bytes:
    """Return the board and its through holes in layer CUT, and all else in ENGRAVE."""
    document = _drawing()
    sheet, (width, depth) = document.modelspace(), board.size_mm
    for outline in outlines:
        points = board.place(outline).tolist()
        sheet.add_lwpolyline(points, close=True, dxfattribs={"layer": "ENGRAVE"})
    for hole in board.holes:
        centre = board.place(np.array(hole.at_mm)).tolist()
        layer = "CUT" if hole.note == "through" else "ENGRAVE"
        sheet.add_circle(centre, hole.diameter_mm / 2, dxfattribs={"layer": layer})
    edge = [(0, 0), (width, 0), (width, depth), (0, depth)]
    sheet.add_lwpolyline(edge, close=True, dxfattribs={"layer": "CUT"})
    return _saved(document)


def _drawing() -> Drawing:
    document = new("R2010", units=units.MM)
    document.layers.add("CUT", color=_RED)
    document.layers.add("ENGRAVE", color=_BLUE)
    return document


def _saved(document: Drawing) -> bytes:
    text = io.StringIO()
    document.write(text)
    return document.encode(text.getvalue())


def _cut(sheet: Modelspace, slot: Slot, x: float, y: float) -> None:
    left, right, radius = x + slot.start, x + slot.end, slot.width / 2
    if left == right:
        sheet.add_circle((left, y), radius, dxfattribs={"layer": "CUT"})
        return
    low, high = y - radius, y + radius
    # A bulge of 1 is a half circle.
    corners = [(left, low, 0), (right, low, 1), (right, high, 0), (left, high, 1)]
    sheet.add_lwpolyline(corners, format="xyb", close=True, dxfattribs={"layer": "CUT"})
