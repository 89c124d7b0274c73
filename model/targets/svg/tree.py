"""An SVG file cut down to what can hold a stroke, and held to the limits before it is drawn."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from model.errors import ModelError
from model.targets import limits
from model.targets.limits import check_limit

SHAPES = {"path", "line", "polyline", "polygon", "rect", "circle", "ellipse"}
GROUPS = {"svg", "g", "a", "switch", "use"}
LABEL = "{http://www.inkscape.org/namespaces/inkscape}label"
SIMPLER = "Copy the one stroke into an empty drawing."
_KEPT = SHAPES | GROUPS | {"defs", "symbol", "clipPath", "mask", "style"}
_NAMESPACE = "{http://www.w3.org/2000/svg}"
_LINK = "{http://www.w3.org/1999/xlink}href"


def plain_svg(content: bytes) -> str:
    """The drawing without namespaces, pictures, text, markers or links out of the file."""
    try:
        _check_markup(content)
        root = ElementTree.fromstring(content)
    except (expat.ExpatError, ElementTree.ParseError, ValueError, LookupError) as error:
        raise ModelError(f"it is no valid SVG ({error}). Save it again as plain SVG.") from error
    if (tag := root.tag.rpartition("}")[2]) != "svg":
        raise ModelError(f"it holds <{tag}>, not <svg>. Save the drawing as plain SVG.")
    for element in list(root.iter()):
        _make_plain(element)
    drawn_characters(root)
    return ElementTree.tostring(root, encoding="unicode")


def by_link(root: Element) -> dict[str, Element]:
    """The elements by `#id`. Of two with one id, the first counts."""
    return {f"#{one.get('id')}": one for one in reversed([*root.iter()]) if one.get("id")}


def _make_plain(element: Element) -> None:
    element.tag = element.tag.removeprefix(_NAMESPACE)
    if element.tag not in _KEPT:
        # Its place is kept, as a style sheet may count the children of a group.
        element.clear()
        element.tag = "desc"
    link = element.attrib.pop("href", "") or element.attrib.get(_LINK, "")
    own = {key: value for key, value in element.items() if key == LABEL or "{" not in key}
    element.attrib = own | ({"href": link} if link.startswith("#") else {})


def _check_markup(content: bytes) -> None:
    """Count elements and entities in a pass that builds nothing."""
    elements = 0
    references = content.count(b"&")

    def count_element(*_: object) -> None:
        nonlocal elements
        elements += 1
        check_limit(elements, limits.MAX_SVG_ELEMENTS, "elements", SIMPLER)

    def check_entity(_name: str, _is_parameter: bool, value: str | None, *_: object) -> None:
        # Illustrator declares a few short ones, so they cannot all be refused.
        if value is None or "&" in value:
            raise ModelError("it has nested or external XML entities. Save it as plain SVG.")
        check_limit(len(value) * references, limits.MAX_TEXT_BYTES, "bytes of entities", SIMPLER)

    parser = expat.ParserCreate()
    parser.StartElementHandler = count_element
    parser.EntityDeclHandler = check_entity
    parser.Parse(content, True)


def drawn_characters(root: Element) -> int:
    """The length of all attributes, with a copy for each <use>. Past a limit, it is refused."""
    linked = by_link(root)
    elements = characters = 0
    waiting = [(root, 1)]
    while waiting:
        element, depth = waiting.pop()
        elements += 1
        characters += sum(map(len, element.attrib.values()))
        check_limit(depth, limits.MAX_SVG_DEPTH, "levels of groups or clones", SIMPLER)
        check_limit(elements, limits.MAX_SVG_ELEMENTS, "elements, clones included", SIMPLER)
        check_limit(characters, limits.MAX_SVG_CHARACTERS, "characters of shape data", SIMPLER)
        loops = element.get("d", "").lower().count("z")
        check_limit(loops, limits.MAX_SVG_LOOPS, "closed loops in one path", SIMPLER)
        link = element.get("href", "")
        used = [linked[link]] if link in linked and element.tag == "use" else []
        waiting += [(child, depth + 1) for child in (*element, *used)]
    return characters
