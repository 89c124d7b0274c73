"""The sheet to have beside you while building a protocol's chain."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from experiments.planning.layout import (
    Array,
    TableLayout,
    key_pins,
    swept_poses,
    table_layout,
    unlocked_psi,
)
from experiments.schemas.kit import DOWEL_MM
from experiments.schemas.protocol import Protocol
from model.chain.joint_ids import joint_names, unit_count
from model.chain.kinematics import bar_joints, joints
from model.chain.sensitivity import tip_jacobian
from rig.parts.layout import STACKING, coupled_mount, pins_mm
from rig.parts.sheets.page import FOOTER_MM, LINE_MM, MARGIN_MM, Page
from rig.parts.sheets.patterns import DOT_COLOURS

_LAYERS = {"lower bar": "0.7", "upper bar": "0.2"}
_PIN_ERROR_MM = 0.1
_COLUMNS_MM = {
    "Unit": 10,
    "α": 28,
    "Pin from A end": 60,
    "Pin from B end": 92,
    "Tip shift": 114,
    "Calipers, A / B": 152,
    "": 182,
}
_ROW_MM = 5.2


def build_pages(protocol: Protocol, paper: str) -> list[Page]:
    """Return an overview, then the table of pins."""
    linkage = protocol.linkage
    angles_deg, poses = swept_poses(protocol)
    psi = unlocked_psi(protocol, angles_deg)
    rates = tip_jacobian(linkage.alpha, psi, linkage.bar_length_mm, linkage.mount)
    shifts_mm = rates.norm(dim=-1).amax(0).numpy() * _PIN_ERROR_MM / linkage.bar_length_mm
    shares = key_pins(protocol)
    overview = _overview(protocol, shares, angles_deg, poses, paper)
    return [overview, *_pin_pages(protocol, list(shares), shifts_mm, paper)]


def titled(protocol: Protocol, title: str, paper: str) -> Page:
    """Return a page headed with the protocol's name."""
    page, name = Page(paper), " ".join(protocol.name.split())[:40]
    page.text(MARGIN_MM, MARGIN_MM + 4, f"{title}: {name}", 14, weight="bold")
    return page


def _overview(
    protocol: Protocol, shares: dict[int, float], angles_deg: Array, poses: Array, paper: str
) -> Page:
    linkage, layout = protocol.linkage, table_layout(protocol, poses)
    colours = ", ".join(f"{side} {name}" for side, (name, _) in DOT_COLOURS.items())
    pins = ", ".join(f"P{unit} ({share:.0%})" for unit, share in shares.items())
    page, y = titled(protocol, "Build sheet", paper), MARGIN_MM + 12
    for paragraph in (
        f"{len(linkage.alpha)} units of two bars, each {linkage.bar_length_mm:g} mm between its "
        f"end holes and {linkage.bar_width_mm:g} mm wide. Ψ from {angles_deg[0]:.1f}° to "
        f"{angles_deg[-1]:.1f}°.",
        "Sides. Seen from above, going from the servo to the tip, the A ends are on the right.",
        f"Stacking. {STACKING}",
        f"Markers. {colours}; or each joint's own tag. All at one height above the table.",
        f"Most care: {pins}. That is each pin's share of the error, if all are set equally well.",
        _table_space(protocol, layout),
    ):
        y = page.paragraph(y, paragraph)
    _draw_base(panel(page, y, 105, 55), protocol)
    _draw_sweep(panel(page, y + 66, 160, page.height - FOOTER_MM - y - 78), poses, layout)
    return page


def _table_space(protocol: Protocol, layout: TableLayout) -> str:
    def size(layout: TableLayout, mount: str) -> str:
        width, depth = layout.size_mm
        return f"{width:.0f} × {depth:.0f} mm with the {mount} mount"

    text = f"Table space, all in the camera's view: {size(layout, protocol.linkage.mount)}"
    if (mount := coupled_mount(protocol)) != protocol.linkage.mount:
        coupled = table_layout(protocol, swept_poses(protocol, mount)[1])
        text += f"; {size(coupled, mount)}, which the printed servo coupling gives"
    return text + "."


def panel(
    page: Page, top: float, width: float, height: float, left: float = MARGIN_MM + 16
) -> Axes:
    """Return axes of equal scale in x and y, in a box that is given in millimetres."""
    box_mm = np.array([left, page.height - top - height, width, height])
    axes = page.figure.add_axes(tuple(box_mm / ([page.width, page.height] * 2)), aspect="equal")
    axes.tick_params(labelsize=7)
    return axes


def draw_up_arrow(axes: Axes, layout: TableLayout) -> None:
    """Show which way up the target lies, if that is known."""
    if layout.up_deg is not None:
        arrow = {"boxstyle": "rarrow", "facecolor": "white", "linewidth": 0.6}
        axes.annotate(
            "figure's top",
            (1, 1),
            (-32, -32),
            xycoords="axes fraction",
            textcoords="offset points",
            rotation=layout.up_deg,
            size=7,
            ha="center",
            va="center",
            bbox=arrow,
        )


def draw_chain(axes: Axes, points: Array, width_pt: float) -> None:
    """Draw one pose, with its two layers of bars and its dots."""
    bars = points[bar_joints(unit_count(len(points))).numpy()]
    for layer, (label, grey) in enumerate(_LAYERS.items()):
        lines = LineCollection(list(bars[:, layer]), color=grey, linewidth=width_pt, label=label)
        axes.add_collection(lines)
    colours = [DOT_COLOURS[name[0]][1] for name in joint_names(len(bars))]
    axes.scatter(points[:, 0], points[:, 1], (1.5 * width_pt) ** 2, colours, zorder=3)


def _draw_base(axes: Axes, protocol: Protocol) -> None:
    """The first units, opened far enough to read but no further than the sweep goes."""
    psi = unlocked_psi(protocol, np.array(max(protocol.sweep.range_deg[0], 90.0)))
    points = joints(protocol.linkage.alpha[:3], psi, 1.0).numpy()
    draw_chain(axes, points, 5)
    backing = {"facecolor": "white", "linewidth": 0, "pad": 0.8}
    for name, point in zip(joint_names(unit_count(len(points))), points, strict=True):
        axes.annotate(name, point, (7, -3), textcoords="offset points", size=8, bbox=backing)
    axes.legend(title="The base, from above", loc="center left", bbox_to_anchor=(1.08, 0.5))
    axes.set_axis_off()


def _draw_sweep(axes: Axes, poses: Array, layout: TableLayout) -> None:
    swept = layout.to_table(poses)
    axes.plot(swept[..., 0], swept[..., 1], color="0.88", linewidth=0.5, zorder=0)
    draw_chain(axes, swept[-1], 1.6)
    draw_up_arrow(axes, layout)
    axes.plot(*layout.axis_mm, "k+", markersize=14)
    title = "The table, in mm: the chain at its lowest Ψ, each joint's path, and the servo (+)"
    axes.set_title(title, size=9)


def _pin_pages(protocol: Protocol, careful: list[int], shifts_mm: Array, paper: str) -> list[Page]:
    pins, length = pins_mm(protocol), protocol.linkage.bar_length_mm
    pages: list[Page] = []
    y = math.inf
    for unit, (pin, shift) in enumerate(zip(pins, shifts_mm, strict=True), 1):
        if not pages or y > pages[-1].height - FOOTER_MM:
            pages.append(titled(protocol, "Pins", paper))
            y = pages[-1].paragraph(
                MARGIN_MM + 12,
                "In millimetres, between the centres of holes; a unit's two bars are alike. Tip "
                f"shift is the most that an error of {_PIN_ERROR_MM} mm at this pin moves the tip. "
                f"The calipers go outside two {DOWEL_MM:g} mm dowels, in the pin and in one end.",
            )
            _row(pages[-1], y + LINE_MM, list(_COLUMNS_MM), bold=True)
            y += LINE_MM + _ROW_MM
        cells = [
            str(unit),
            f"{pin / length:.4f}",
            f"{pin:.2f}",
            f"{length - pin:.2f}",
            f"{shift:.2f}",
            f"{pin + DOWEL_MM:.2f} / {length - pin + DOWEL_MM:.2f}",
        ]
        _row(pages[-1], y, [*cells, "most care" * (unit in careful)], bold=unit in careful)
        y += _ROW_MM
    return pages


def _row(page: Page, y: float, cells: list[str], *, bold: bool) -> None:
    for right, cell in zip(_COLUMNS_MM.values(), cells, strict=True):
        page.text(MARGIN_MM + right, y, cell, ha="right", weight="bold" if bold else "normal")
    page.axes.axhline(y + 1.5, 0.04, 0.96, color="0.85", linewidth=0.4)
