"""The one curve that a person sees in an SVG drawing, as points with y up."""

from collections.abc import Iterator
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from model.errors import ModelError
from model.targets.choice import choose
from model.targets.curve import Points, longer_side, resample
from model.targets.doubts import Tell, tell_nobody
from model.targets.pieces import Piece
from model.targets.svg.drawing import Drawing, Shape
from model.targets.svg.render import Rendering, stretches
from model.targets.svg.tree import SIMPLER, plain_svg

Pieces = dict[Piece, Shape]
"""Pieces of line on the page, with y down, and the shape that each belongs to."""

# A line of which less shows is seen only where others cross it.
_GLIMPSE = 0.1
# A hidden stretch of this share of a line is more than a marker on it.
_COVERED = 0.05
# A shape under this share of another's size is a detail beside it.
_DETAIL = 0.2


def read_svg(content: bytes, path: str | None = None, tell: Tell = tell_nobody) -> Points:
    """The points (M, 2) of the only stroke, or of the one that `path` names or numbers."""
    text = plain_svg(content)
    try:
        with np.errstate(all="raise", under="ignore"):
            drawing = Drawing(ElementTree.fromstring(text))
            pieces = _pieces(drawing)
            offered, covered = _visible(pieces, drawing)
    except ModelError:
        raise
    except Exception as error:  # the parsers let through whatever a damaged attribute raises
        raise ModelError(
            "a path, size or transform in it is damaged. Open it and save it again as plain SVG."
        ) from error
    stroke = choose([*pieces], path, "stroke", offered=_without_backdrops(offered, drawing))
    if covered.intersection(stroke.numbers):
        tell(
            "part of the stroke lies hidden behind another shape, and is read all the same. "
            "If it should not count, cut the stroke short."
        )
    if drawing.has_css_clip:
        tell(
            "it is clipped by a CSS shape, which is left out: the stroke is read whole. "
            "If that is wrong, clip it with a <clipPath>, or cut it short."
        )
    if not _on_page(stroke.points, drawing).all():
        tell(
            "the stroke runs off the page, where a browser cuts it, and is read whole. "
            "Fit the page to the drawing, or cut the stroke short."
        )
    return stroke.points * (1, -1)


def _pieces(drawing: Drawing) -> Pieces:
    """Every line that is displayed, seen or not, numbered and cut to its clipping paths."""
    lines = [(points, shape) for shape in drawing.shapes for points in shape.outlines]
    if not lines:
        raise ModelError(
            "it has no visible path. Draw the stroke with the pen or pencil tool; "
            "text and embedded pictures are not read."
        )
    parts: Iterator[list[Points]] = iter([])
    if clipped := [shape for shape in drawing.shapes if shape.clips]:
        outlines = [points for shape in clipped for points in shape.outlines]
        rendering = Rendering(drawing, clipped)
        if rendering.is_too_busy:
            raise ModelError(f"too much of it is clipped or masked to work out. {SIMPLER}")
        parts = iter(rendering.unclipped(outlines))
    pieces: Pieces = {}
    for points, shape in lines:
        left = next(parts) if shape.clips else [points]
        # A line that is clipped away keeps its number, like any other that leaves no mark.
        owner = shape if left else replace(shape, fill="", stroke="")
        for part in left or [points]:
            pieces[Piece(part, (len(pieces) + 1,), shape.names, shape.groups)] = owner
    return pieces


def _visible(pieces: Pieces, drawing: Drawing) -> tuple[Pieces, set[int]]:
    """The pieces that are seen, and the numbers of those that are partly covered.

    Each test is waived if no piece passes it, as in a white drawing meant for a dark page.
    """
    pieces = {one: shape for one, shape in pieces.items() if shape.fill or shape.stroke} or pieces
    pieces = {one: pieces[one] for one in pieces if _on_page(one.points, drawing).any()} or pieces
    if len(pieces) == 1:
        return pieces, set()
    rendering = Rendering(drawing, drawing.shapes)
    if rendering.is_too_busy:
        return pieces, set()
    seen, covered = _seen(pieces, drawing, rendering, broad=set())
    # A line in the colour of the paper may be an eraser's.
    if erasers := {shape for shape in pieces.values() if shape.stroke} - {*seen.values()}:
        seen, covered = _seen(seen, drawing, rendering, broad=erasers)
    if all(_is_page(piece, shape, drawing) for piece, shape in seen.items()):
        return pieces, set()
    return seen, covered


def _seen(
    pieces: Pieces, drawing: Drawing, rendering: Rendering, broad: set[Shape]
) -> tuple[Pieces, set[int]]:
    seen: Pieces = {}
    covered: set[int] = set()
    flags = rendering.seen([piece.points for piece in pieces], broad)
    for (piece, shape), shows in zip(pieces.items(), flags, strict=True):
        on_page = _on_page(piece.points, drawing, len(shows))
        if shows.sum() > _GLIMPSE * on_page.sum():
            seen[piece] = shape
            hidden = [stop - start for start, stop in stretches(on_page & ~shows)]
            if max(hidden, default=0) > _COVERED * len(shows):
                covered.update(piece.numbers)
    return seen, covered


def _on_page(points: Points, drawing: Drawing, count: int = 200) -> NDArray[np.bool_]:
    """At even steps along a line, whether it is on the page or all but."""
    if drawing.page is None:
        return np.ones(count, dtype=bool)
    return _inside(resample(points, count), drawing.page, 0.005 * longer_side(drawing.page))


def _inside(points: Points, around: Points, margin: float = 0) -> NDArray[np.bool_]:
    """Which points lie in the bounding box of `around`."""
    low, high = around.min(axis=0) - margin, around.max(axis=0) + margin
    return np.asarray(((points >= low) & (points <= high)).all(axis=1))


def _without_backdrops(pieces: Pieces, drawing: Drawing) -> list[Piece]:
    """Leave out each plain rectangle that the rest is drawn on, or that is a detail beside it."""
    plain = {piece for piece, shape in pieces.items() if _is_plain_rectangle(piece, shape)}
    rest = [piece for piece in pieces if piece not in plain]
    if not plain or not rest:
        return [*pieces]
    drawn = np.vstack([resample(piece.points, 20) for piece in rest])
    is_line = any(pieces[piece].stroke for piece in rest)

    def is_backdrop(piece: Piece) -> bool:
        ratio = longer_side(drawn) / longer_side(piece.points)
        is_page = _is_page(piece, pieces[piece], drawing)
        holds_rest = _inside(drawn, piece.points).mean() >= 0.5
        is_detail = pieces[piece].tag == "rect" and ratio > 1 / _DETAIL
        return is_detail or (is_page and is_line) or bool(holds_rest and ratio > _DETAIL)

    return [piece for piece in pieces if piece not in plain or not is_backdrop(piece)]


def _is_plain_rectangle(piece: Piece, shape: Shape) -> bool:
    """Filled, with no outline of another colour."""
    if shape.stroke not in ("", shape.fill):
        return False
    upright = np.isclose(np.diff(piece.points, axis=0), 0).any(axis=1).all()
    return shape.tag == "rect" or bool(upright and len(piece.points) in (4, 5))


def _is_page(piece: Piece, shape: Shape, drawing: Drawing) -> bool:
    """Whether it is a plain rectangle that about fills the page."""
    if drawing.page is None or not _is_plain_rectangle(piece, shape):
        return False
    return bool((np.ptp(piece.points, axis=0) >= 0.9 * np.ptp(drawing.page, axis=0)).all())
