"""An SVG document resolved into shapes on a page, through its groups, clones and viewports."""

import re
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from model.targets import limits
from model.targets.curve import Points
from model.targets.limits import check_limit
from model.targets.svg import geometry
from model.targets.svg.geometry import Matrix, Viewport
from model.targets.svg.style import PAINTING, inline_styles
from model.targets.svg.tree import GROUPS, LABEL, SHAPES, SIMPLER, by_link, drawn_characters

# A full circle in one arc then strays 0.02 % of its size from the true one.
_POINTS_PER_CURVE = 128
_CHARACTERS_PER_CURVE = 12  # at the least
_UNSIZED = Viewport(1000, 1000)
_CLIPS_OF_A_CLIP = 8
_CSS_SHAPE = re.compile(r"(?:inset|circle|ellipse|polygon|path|rect|xywh)\(")


@dataclass(frozen=True)
class _Context:
    """What an element inherits."""

    viewport: Viewport
    paint: dict[str, str] = field(default_factory=lambda: {"fill": "#000000ff"})
    groups: tuple[str, ...] = ()
    clips: int = 0

    def paints(self, kind: str) -> bool:
        """Whether the `fill`, or the `stroke`, leaves any mark."""
        amounts = ["opacity", f"{kind}-opacity", f"{kind}-width"]
        is_zero = any(geometry.numbers(self.paint.get(name, "")) == [0] for name in amounts)
        return self.paint.get(kind, "none") != "none" and not is_zero


@dataclass(eq=False)
class Shape:
    """One shape, or one clone of it."""

    tag: str
    outlines: list[Points]
    """On the page, with y down."""
    names: tuple[str, ...]
    groups: tuple[str, ...]
    fill: str
    stroke: str
    """Empty, like `fill`, if it leaves no mark."""
    clips: int
    """How many clipping paths, masks and inner viewports it lies in."""
    stand_in: Element
    """Its empty <path> in `Drawing.scene`."""
    to_page: Matrix = field(default_factory=lambda: np.eye(3))

    def transform(self, matrix: Matrix) -> None:
        self.outlines = [geometry.transformed(points, matrix) for points in self.outlines]
        self.to_page = matrix @ self.to_page


class Drawing:
    """The shapes of a document, from `plain_svg`, in the order in which they are drawn.

    `page` is its top left and bottom right corner, if it has a size. `scene` is the same drawing
    for a renderer, with no styles or clones left to resolve. `has_css_clip` says that something is
    clipped by a CSS shape, which the scene leaves out.
    """

    def __init__(self, root: Element) -> None:
        inline_styles(root)
        self._linked = by_link(root)
        # At most; a circle is four curves.
        curves = drawn_characters(root) // _CHARACTERS_PER_CURVE + 4 * len([*root.iter()])
        self._points_per_curve = min(limits.MAX_DRAWN_POINTS // curves, _POINTS_PER_CURVE)
        self._outlines = self._clip_elements = 0
        self.has_css_clip = any(_CSS_SHAPE.match(one.get("clip-path", "")) for one in root.iter())
        size = _page_size(root)
        page = Viewport(*size) if size else _UNSIZED
        root.attrib |= {"x": "0", "y": "0", "width": "100%", "height": "100%", "overflow": "auto"}
        self.scene = Element("g")
        self.shapes = self._draw(root, self.scene, _Context(page))
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * (page.width, page.height)
        corners = geometry.transformed(corners, geometry.own_transform(root, page, []))
        self.page = np.array([corners.min(axis=0), corners.max(axis=0)]) if size else None
        # The clipping paths and masks are found here. Left to clip each other, they could take
        # a renderer for ever.
        for element in root.iter():
            for name in ("clip-path", "mask", "filter", LABEL):
                element.attrib.pop(name, None)
        SubElement(self.scene, "defs").append(root)

    def _draw(
        self, element: Element, parent: Element, context: _Context, use: Element | None = None
    ) -> list[Shape]:
        """Add an element to the scene, and return its shapes in its parent's coordinates."""
        is_drawn = element.tag in SHAPES | GROUPS or (element.tag == "symbol" and use is not None)
        if not is_drawn or element.get("display") == "none" or not _applies(element):
            return []
        paint = {name: element.attrib[name] for name in PAINTING if name in element.attrib}
        group = inner = SubElement(parent, "g", paint)
        clips = self._clips(element)
        for name, link in clips:
            inner = SubElement(inner, "g", {name: f"url({link})"})
        context = _inherited(element, context, paint, len(clips))
        if element.tag in SHAPES:
            shapes = self._shape(element, inner, context)
        else:
            context = replace(context, groups=(*_names(element), *context.groups))
            shapes = self._contents(element, inner, context, use)
        outlines = [points for shape in shapes for points in shape.outlines]
        matrix = geometry.own_transform(element, context.viewport, outlines)
        if element.tag == "use":
            matrix = matrix @ geometry.shift(*context.viewport.pair(element, "x", "y"))
        group.set("transform", geometry.as_attribute(matrix))
        return _transformed(shapes, matrix)

    def _shape(self, element: Element, parent: Element, context: _Context) -> list[Shape]:
        if context.paint.get("visibility") in ("hidden", "collapse"):
            return []
        outlines = geometry.outlines(element, context.viewport, self._points_per_curve)
        self._outlines += len(outlines)
        check_limit(self._outlines, limits.MAX_PIECES, "pieces of line", SIMPLER)
        shape = Shape(
            element.tag,
            outlines,
            _names(element),
            context.groups,
            context.paint["fill"] if context.paints("fill") and element.tag != "line" else "",
            context.paint["stroke"] if context.paints("stroke") else "",
            context.clips,
            SubElement(parent, "path"),
        )
        return [shape] if outlines else []

    def _contents(
        self, element: Element, parent: Element, context: _Context, use: Element | None
    ) -> list[Shape]:
        if element.tag == "use":
            original = self._linked.get(element.get("href", ""))
            return [] if original is None else self._draw(original, parent, context, element)
        children, matrix = list(element), np.eye(3)
        if element.tag == "switch":
            children = [one for one in children if one.tag != "desc" and _applies(one)][:1]
        elif element.tag in ("svg", "symbol"):
            area = _area(element, use, context.viewport)
            if min(area["width"], area["height"]) <= 0:
                return []
            matrix = geometry.fitted(element, **area)
            cuts = element.get("overflow") not in ("visible", "auto")
            parent = _inner_svg(element, parent, area, cuts)
            width, height = geometry.view_box(element)[2:] or (area["width"], area["height"])
            viewport = Viewport(width, height, context.viewport.font_size)
            context = replace(context, viewport=viewport, clips=context.clips + cuts)
        shapes = [shape for child in children for shape in self._draw(child, parent, context)]
        return _transformed(shapes, matrix)

    def _clips(self, element: Element) -> list[tuple[str, str]]:
        """The attribute and link of each mask and clipping path on an element, and on those."""
        found = []
        for name, tag in (("mask", "mask"), ("clip-path", "clipPath")):
            clipped = element
            for _ in range(_CLIPS_OF_A_CLIP):
                link = re.match(r"url\(\s*['\"]?(#[^'\")\s]+)", clipped.get(name, ""))
                if not link or link[1] not in self._linked or self._linked[link[1]].tag != tag:
                    break
                clipped = self._linked[link[1]]
                found.append((name, link[1]))
                self._clip_elements += sum(1 for _ in clipped.iter())
        most = 10 * limits.MAX_SVG_ELEMENTS
        check_limit(self._clip_elements, most, "elements in masks and clipping paths", SIMPLER)
        return found


def _page_size(root: Element) -> tuple[float, float] | None:
    """In pixels. A size that hangs on a window or a font is taken from the viewBox."""
    box = geometry.view_box(root)[2:]
    texts = [root.get("width", ""), root.get("height", "")]
    width, height = (max(_UNSIZED.length(text, whole=0), 0) for text in texts)
    if not box:
        return (width, height) if width and height else None
    width = width or height * box[0] / box[1] or box[0]
    height = height or width * box[1] / box[0]
    scale = 1 if all(map(geometry.is_absolute, texts)) else box[0] / width
    return width * scale, height * scale


def _inherited(element: Element, outer: _Context, paint: dict[str, str], clips: int) -> _Context:
    was = outer.viewport.font_size
    font_size = outer.viewport.length(element.get("font-size"), was, default=was)
    inherited = outer.paint | paint
    if geometry.numbers(outer.paint.get("opacity", "")) == [0]:  # no child can undo it
        inherited["opacity"] = "0"
    viewport = replace(outer.viewport, font_size=font_size)
    return _Context(viewport, inherited, outer.groups, outer.clips + clips)


def _area(element: Element, use: Element | None, viewport: Viewport) -> dict[str, float]:
    """The rectangle of an <svg> or a <symbol>. A <use> of it may give it another size."""
    x, y = viewport.pair(element, "x", "y")
    area = {"x": x, "y": y}
    for name, whole in (("width", viewport.width), ("height", viewport.height)):
        own = viewport.length(element.get(name), whole, default=whole)
        area[name] = own if use is None else viewport.length(use.get(name), whole, default=own)
    return area


def _inner_svg(element: Element, parent: Element, area: dict[str, float], cuts: bool) -> Element:
    attributes = {name: str(value) for name, value in area.items()}
    attributes["overflow"] = "hidden" if cuts else "visible"
    for name in ("viewBox", "preserveAspectRatio"):
        if name in element.attrib and geometry.view_box(element):
            attributes[name] = element.attrib[name]
    return SubElement(parent, "svg", attributes)


def _applies(element: Element) -> bool:
    """Whether a browser set to English meets the element's conditions."""
    languages = element.get("systemLanguage", "en").replace(" ", "").split(",")
    is_english = any(language.split("-")[0] == "en" for language in languages)
    return is_english and "requiredExtensions" not in element.attrib


def _names(element: Element) -> tuple[str, ...]:
    return tuple(name for name in (element.get(LABEL), element.get("id")) if name)


def _transformed(shapes: list[Shape], matrix: Matrix) -> list[Shape]:
    if (matrix != np.eye(3)).any():
        for shape in shapes:
            shape.transform(matrix)
    return shapes
