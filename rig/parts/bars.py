"""Bars as flat drawings: the A end's hole at the origin, the B end's on +x, in millimetres."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextPath
from numpy.typing import NDArray

from experiments.errors import ExperimentError
from experiments.schemas.protocol import Protocol
from rig.parts import sizes
from rig.parts.layout import pins_mm
from rig.parts.sizes import ScrewedBuild

Outline = NDArray[np.float64]
"""(n, 2), a closed polygon. One inside another is a hole in it."""

_TICK_MM = 0.4  # one line from a nozzle
_SCALE_RAIL_MM = 2.0  # beside the slot, for the ticks and the figures
_MARGIN_MM = 0.3
_GLYPH_SIZE = 40  # matplotlib flattens curves to about a unit, so letters are drawn large


@dataclass(frozen=True)
class Slot:
    """All within `width / 2` of the x axis from `start` to `end`: a circle if they are equal."""

    start: float
    end: float
    width: float


@dataclass(frozen=True)
class Bar:
    """One kind of bar, and how many the chain needs."""

    name: str
    count: int
    outline: Slot
    openings: list[Slot]
    engraving: list[Outline]


def draw_bars(protocol: Protocol, build: ScrewedBuild) -> list[Bar]:
    """Return a drilled bar for each unit, or the one adjustable bar."""
    _check_fit(protocol, build)
    length, width = protocol.linkage.bar_length_mm, protocol.linkage.bar_width_mm
    pins, hole = pins_mm(protocol).tolist(), build.hole_mm
    outline, ends = Slot(0, length, width), [Slot(0, 0, hole), Slot(length, length, hole)]
    if build.adjustable:
        low, high = _pin_range(length, build)
        slot = Slot(low, high + sizes.LOCK_OFFSET_MM, hole)
        scale = _scale(low, high, hole / 2, width / 2)
        return [Bar("bar-adjustable", 2 * len(pins), outline, [*ends, slot], scale)]
    bars = []
    for unit, pin in enumerate(pins, 1):
        start, end = (0, pin) if pin > length / 2 else (pin, length)
        label = lettering(f"←A {unit}", (start + end) / 2, 0, end - start - 2 * hole, width / 2)
        openings = [*ends, Slot(pin, pin, hole)]
        bars.append(Bar(bar_name(unit, len(pins)), 2, outline, openings, label))
    return bars


def bar_name(unit: int, units: int) -> str:
    """Return the stem of the file of a unit's bars."""
    return f"bar-{unit:0{len(str(units))}}"


def _pin_range(length: float, build: ScrewedBuild) -> tuple[float, float]:
    if build.adjustable:  # the slider stops at the spacers on the end joints
        ring = sizes.RING_MM / 2 + _MARGIN_MM
        return ring + sizes.SLIDER_NOSE_MM, length - ring - sizes.SLIDER_TAIL_MM
    nearest = build.hole_mm + sizes.WALL_MM
    return nearest, length - nearest


def _check_fit(protocol: Protocol, build: ScrewedBuild) -> None:
    length, width = protocol.linkage.bar_length_mm, protocol.linkage.bar_width_mm
    narrowest = build.hole_mm + 2 * (_SCALE_RAIL_MM if build.adjustable else sizes.WALL_MM)
    if width < narrowest:
        raise ExperimentError(
            f"Bars {width:g} mm wide are too narrow for {build.hole_mm:g} mm holes. "
            f"Design the chain with --bar-width {math.ceil(narrowest)} or more."
        )
    low, high = _pin_range(length, build)
    for unit, pin in enumerate(pins_mm(protocol), 1):
        if not low <= pin <= high:
            cure = "Use --bars drilled, or design" if build.adjustable else "Design"
            raise ExperimentError(
                f"Unit {unit}'s pin, {pin:.1f} mm from the A end of a {length:g} mm bar, is too "
                f"near an end: it needs {low:.1f} mm to the A end and {length - high:.1f} mm to "
                f"the B end. {cure} the chain with a larger --bar-length, or within --alpha-range "
                f"{math.ceil(100 * low / length) / 100} {math.floor(100 * high / length) / 100}."
            )


def _scale(low: float, high: float, inner: float, outer: float) -> list[Outline]:
    """Ticks and figures, shifted so that the slider's end face reads the pin's position."""
    inner, outer = inner + _MARGIN_MM, outer - _MARGIN_MM
    marks = []
    for reading in range(math.ceil(low), math.floor(high) + 1):
        x = reading - sizes.SLIDER_NOSE_MM
        left, right = x - _TICK_MM / 2, x + _TICK_MM / 2
        foot = inner if reading % 5 == 0 else (inner + outer) / 2
        marks.append(np.array([[left, foot], [right, foot], [right, outer], [left, outer]]))
        if reading % 10 == 0:
            marks += lettering(str(reading), x, -(inner + outer) / 2, 6, outer - inner)
    return marks


def lettering(text: str, x: float, y: float, width: float, height: float) -> list[Outline]:
    """Return the outlines of letters centred on (x, y), as large as fits."""
    font = FontProperties(family="DejaVu Sans", weight="bold")
    path = TextPath((0, 0), text, size=_GLYPH_SIZE, prop=font)
    outlines = [np.asarray(polygon)[:-1] for polygon in path.to_polygons()]
    points = np.concatenate(outlines)
    low, high = points.min(axis=0), points.max(axis=0)
    scale = min(np.array([width, height]) / (high - low))
    return [(outline - (low + high) / 2) * scale + (x, y) for outline in outlines]
