"""One curve of a DXF drawing, as points with y up."""

import io
import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from ezdxf import recover
from ezdxf.document import Drawing
from ezdxf.entities.dxfgfx import DXFGraphic
from ezdxf.entities.insert import Insert
from ezdxf.lldxf.const import VTX_SPLINE_FRAME_CONTROL_POINT
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import Matrix44
from ezdxf.path import make_path
from numpy.typing import NDArray

from model.errors import ModelError
from model.targets import limits
from model.targets.choice import choose
from model.targets.curve import Points, longer_side
from model.targets.doubts import Tell, tell_nobody
from model.targets.limits import check_limit
from model.targets.pieces import Piece, strokes

Vertices = NDArray[np.float64]
"""Points (M, 3) in space."""

_CURVES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "HELIX"}
# A curve is drawn as straight steps that stray from it by this share of its size.
_FLATNESS = 2e-5
# Thinner than this share of its size, a drawing lies in a plane.
_FLAT = 1e-3
_SIMPLER = "Copy the one curve into an empty drawing."
_DAMAGED = "it is no readable DXF drawing. Save it again as DXF, or export it as SVG."


def read_dxf(content: bytes, path: str | None = None, tell: Tell = tell_nobody) -> Points:
    """The points (M, 2) of the only curve, or of the one that `path` gives the layer, block or
    number of."""
    # ezdxf logs each oddity that it mends, which would reach the terminal.
    logging.getLogger("ezdxf").addHandler(logging.NullHandler())
    try:
        lines = _lines(_document(content))
    except ModelError:
        raise
    except Exception as error:  # ezdxf lets through whatever a damaged entity raises
        raise ModelError(_DAMAGED) from error
    if not lines:
        raise ModelError(
            "it has no line, arc, circle, ellipse, spline or polyline on a layer that is on. "
            "Text, dimensions, hatches and solids are not read: explode them, or trace the curve."
        )
    plane = _plane(np.vstack([vertices for vertices, _ in lines]), tell)
    pieces = [
        Piece(vertices[:, plane], (number,), groups=groups)
        for number, (vertices, groups) in enumerate(lines, 1)
        if longer_side(vertices[:, plane])
    ]
    # A layer is chosen before the pieces are joined, as lines on other layers may touch it.
    if in_group := [piece for piece in pieces if _is_in(piece, path)]:
        curves = strokes(in_group)
        if len(curves) == 1:
            return curves[0].points
    curves = [replace(one, numbers=(number,)) for number, one in enumerate(strokes(pieces), 1)]
    return choose(curves, path, "curve").points


def _is_in(piece: Piece, path: str | None) -> bool:
    """Layers and blocks are named in any case. Digits alone number a curve, but for layer 0."""
    if path is None or (path.isdecimal() and path != "0"):
        return False
    return path.lower() in map(str.lower, piece.groups)


def _document(content: bytes) -> Drawing:
    if content.startswith(b"AutoCAD Binary DXF"):
        return Drawing.load(binary_tags_loader(content))
    if b"EOF" not in content[-4096:]:
        raise ModelError("it is a DXF drawing that is cut short. Save or copy it again.")
    content = content.removeprefix(b"\xef\xbb\xbf").rpartition(b"EOF")[0] + b"EOF"
    trimmed = b"\n".join(line.rstrip() for line in content.splitlines())
    return recover.read(io.BytesIO(trimmed + b"\n"))[0]


def _lines(document: Drawing) -> list[tuple[Vertices, tuple[str, ...]]]:
    """The lines of the model, or else of the first sheet with any, and their layers and blocks."""
    hidden = {one.dxf.name.lower() for one in document.layers if one.is_off() or one.is_frozen()}
    for name in document.layout_names_in_taborder():
        lines = []
        points = 0
        for count, (entity, matrix, groups) in enumerate(_placed(document.layout(name), hidden)):
            check_limit(count, limits.MAX_PIECES, "entities, those in blocks included", _SIMPLER)
            vertices = _vertices(entity) if entity.dxftype() in _CURVES else []
            points += len(vertices)
            check_limit(points, limits.MAX_DRAWN_POINTS, "points", _SIMPLER)
            if len(vertices) > 1:
                lines.append(
                    (np.array([v.xyz for v in matrix.transform_vertices(vertices)]), groups)
                )
        if not all(np.isfinite(vertices).all() for vertices, _ in lines):
            raise ModelError(_DAMAGED)
        if lines:
            return lines
    return []


def _placed(
    entities: Iterable[Any], hidden: set[str], layer: str = "0", depth: int = 0
) -> Iterator[tuple[Any, Matrix44, tuple[str, ...]]]:
    """Each entity that shows, with the map into the model, and its layer and blocks."""
    check_limit(depth, limits.MAX_DXF_DEPTH, "levels of blocks", _SIMPLER)
    for entity in entities:
        if not isinstance(entity, DXFGraphic):  # of a kind unknown to ezdxf
            continue
        # In a block, layer 0 stands for the layer that the block is inserted on.
        own = layer if entity.dxf.layer == "0" else entity.dxf.layer
        if entity.dxf.invisible or own.lower() in hidden | {"defpoints"}:
            continue
        if not isinstance(entity, Insert):
            yield entity, Matrix44(), (own,)
            continue
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            yield copy, Matrix44(), (own,)  # counts towards the limit, even if it is empty
            for inner, matrix, groups in _placed(entity.block() or [], hidden, own, depth + 1):
                yield inner, matrix @ copy.matrix44(), (*groups, entity.dxf.name, own)


def _vertices(entity: Any) -> list[Any]:
    kind = entity.dxftype()
    if kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh):
        return []
    if kind == "POLYLINE":  # a smoothed polyline keeps the frame of its spline among its points
        entity.vertices[:] = [
            one for one in entity.vertices if not one.dxf.flags & VTX_SPLINE_FRAME_CONTROL_POINT
        ]
    path = make_path(entity)
    corners = np.array([vertex.xyz for vertex in path.control_vertices()]).reshape(-1, 3)
    size = float(np.ptp(corners, axis=0).max()) if len(corners) else 0
    if not 0 < size < limits.MAX_COORDINATE:
        return []
    # These draw themselves exactly, where a path is made of Bézier curves that only come near.
    exact = kind in ("ARC", "CIRCLE", "ELLIPSE", "SPLINE")
    return list((entity if exact else path).flattening(_FLATNESS * size))


def _plane(vertices: Vertices, tell: Tell) -> list[int]:
    """The two axes of the plane that the drawing lies in: x and y, unless it stands upright."""
    extent = np.ptp(vertices, axis=0)
    is_flat = extent <= _FLAT * extent.max()
    for across, axes in ((2, [0, 1]), (1, [0, 2]), (0, [1, 2])):
        if is_flat[across]:
            return axes
    tell(
        "the drawing is not flat in x and y, and is read as seen from above. "
        "If that distorts it, export the sketch in its own plane."
    )
    return [0, 1]
