"""The plain shapes from which parts are drawn, in millimetres."""

from collections.abc import Sequence

from manifold3d import CrossSection, Manifold

from rig.parts.bars import lettering

_SEGMENTS = 48  # a 3 mm hole is then within 0.007 mm of round
ENGRAVING_MM = 0.4

Span = tuple[float, float]


def disc(diameter: float, x: float = 0.0, y: float = 0.0) -> CrossSection:
    return CrossSection.circle(diameter / 2, _SEGMENTS).translate((x, y))


def hexagon(across_flats: float) -> CrossSection:
    """Two of its flats are parallel to x."""
    return CrossSection.circle(across_flats / 3**0.5, 6)


def slot(start: float, end: float, width: float) -> CrossSection:
    """All within `width / 2` of the x axis from `start` to `end`."""
    return CrossSection.batch_hull([disc(width, start), disc(width, end)])


def rectangle(x: Span, y: Span) -> CrossSection:
    return CrossSection.square((x[1] - x[0], y[1] - y[0])).translate((x[0], y[0]))


def strip(start: float, end: float, width: float) -> CrossSection:
    """A rectangle along the x axis."""
    return rectangle((start, end), (-width / 2, width / 2))


def prism(section: CrossSection, bottom: float, top: float) -> Manifold:
    return section.extrude(top - bottom).translate((0, 0, bottom))


def turned(profile: Sequence[tuple[float, float]]) -> Manifold:
    """A solid of revolution about z, from its (diameter, z) from the bottom up."""
    outline = [(diameter / 2, z) for diameter, z in profile if diameter]
    return CrossSection.even_odd([[(0, profile[0][1]), *outline, (0, profile[-1][1])]]).revolve(
        _SEGMENTS
    )


def countersunk_hole(hole: float, depth: float) -> Manifold:
    """The room for an M3 countersunk screw that runs up from z = 0, where its head lies flush."""
    mouth = 6.6
    neck = 1.05 * (mouth - hole) / 2  # a little steeper than 45°, so that it prints either way up
    return turned([(mouth, -1), (mouth, 0), (hole, neck), (hole, depth + 1)])


def level_hole(diameter: float, x: Span, z: float) -> Manifold:
    """A hole along x. Its roof is pointed, so that it prints with no support."""
    roof = CrossSection.even_odd([[(-0.1, 0), (0.1, 0), (0, 0.75 * diameter)]])
    return along_x(CrossSection.batch_hull([disc(diameter), roof]), x, z)


def along_x(section: CrossSection, x: Span, z: float) -> Manifold:
    """A prism along x, whose section has its y upward and its origin at height `z`."""
    return prism(section, *x).rotate((90, 0, 90)).translate((0, 0, z))


def engraving(text: str, x: float, y: float, width: float, height: float, face: float) -> Manifold:
    """Letters to cut from a top face at z = `face`, centred on (x, y) and as large as fits."""
    letters = CrossSection.even_odd(lettering(text, x, y, width, height))
    return prism(letters, face - ENGRAVING_MM, face + 1)
