"""CSS in an SVG drawing, resolved into plain attributes."""

import re
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree.ElementTree import Element

import cssselect2
import tinycss2
from tinycss2.color3 import parse_color

from model.targets import limits
from model.targets.limits import check_limit
from model.targets.svg.tree import SIMPLER

PAINTING = (
    *("fill", "fill-opacity", "fill-rule", "stroke", "stroke-opacity", "stroke-width"),
    *("color", "opacity", "visibility"),
)
_PROPERTIES = {
    *PAINTING,
    *("display", "overflow", "clip-path", "clip-rule", "mask", "font-size"),
    *("transform", "transform-origin", "transform-box"),
    *("d", "x", "y", "width", "height", "cx", "cy", "r", "rx", "ry"),
}
# Stands in for a gradient, a pattern or a variable: it shows, and so does what lies under it.
_SOME_PAINT = "#80808080"


def inline_styles(root: Element) -> None:
    """Give each element the attributes that style sheets and its own `style` give it."""
    matcher = _matcher(root)
    matches = [
        (one.etree_element, [found[-1] for found in matcher.match(one) if found[-2] is None])
        for one in cssselect2.ElementWrapper.from_xml_root(root).iter_subtree()
    ]
    for element, blocks in matches:
        blocks.append(_declarations(element.attrib.pop("style", "")))
        declared = [declaration for block in blocks for declaration in block]
        for declaration in sorted(declared, key=lambda declaration: declaration.important):
            element.set(declaration.lower_name, tinycss2.serialize(declaration.value))
        _normalise(element)


def _matcher(root: Element) -> Any:
    text = "\n".join(sheet.text or "" for sheet in root.iter("style"))
    for sheet in root.iter("style"):
        sheet.text = None
    text = re.sub(r"@font-face\s*\{[^{}]*\}", "", text)  # may hold a whole font
    check_limit(len(text), limits.MAX_SVG_CHARACTERS, "characters of CSS", SIMPLER)
    matcher, count = cssselect2.Matcher(), 0
    for rule in _rules_for_screen(tinycss2.parse_stylesheet(text, True, True)):
        declarations = _declarations(rule.content)
        try:
            selectors = cssselect2.compile_selector_list(rule.prelude) if declarations else []
        except cssselect2.SelectorError:
            continue  # as a browser does
        count += len(selectors)
        check_limit(count, limits.MAX_SVG_SELECTORS, "CSS selectors", SIMPLER)
        for selector in selectors:
            matcher.add_selector(selector, declarations)
    return matcher


def _rules_for_screen(rules: Iterable[Any]) -> Iterator[Any]:
    for rule in rules:
        if rule.type == "qualified-rule":
            yield rule
        elif rule.type == "at-rule" and rule.lower_at_keyword == "media" and rule.content:
            media = {one.strip() for one in tinycss2.serialize(rule.prelude).lower().split(",")}
            if media & {"all", "screen", "only screen", "(prefers-color-scheme: light)"}:
                yield from _rules_for_screen(tinycss2.parse_rule_list(rule.content, True, True))


def _declarations(block: Any) -> list[Any]:
    parsed = tinycss2.parse_blocks_contents(block, True, True)
    return [one for one in parsed if one.type == "declaration" and one.lower_name in _PROPERTIES]


def _normalise(element: Element) -> None:
    for name in _PROPERTIES.intersection(element.attrib):
        value = element.attrib.pop(name).strip()
        if name in ("fill", "stroke") and value:
            value = _paint(value)
        elif name in ("display", "visibility", "overflow"):
            value = value.lower()
        elif name == "d":
            value = value.removeprefix("path(").strip("\"')")
        if value and value != "inherit":
            element.set(name, value)


def _paint(value: str) -> str:
    """`none`, `inherit`, `currentColor`, or a colour as #rrggbbaa."""
    if value.lower() in ("none", "inherit"):
        return value.lower()
    colour = parse_color(value)
    if colour is None:
        return _SOME_PAINT
    if isinstance(colour, str):
        return colour
    channels = bytes(round(255 * min(max(channel, 0), 1)) for channel in colour)
    return f"#{channels.hex()}" if colour.alpha else "none"
