"""The sheet to have beside you while building a protocol's chain."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from experiments.schemas.protocol import Protocol
from model.kinematics import Mount, bar_joints, joint_names, joints
from model.sensitivity import tip_jacobian
from rig.parts.layout import STACKING, coupled_mount, pins_mm, swept_deg, swept_joints_mm
from rig.parts.page import FOOTER_MM, LINE_MM, MARGIN_MM, Page
from rig.parts.patterns import DOT_COLOURS

_LAYERS = {"lower bar": "0.7", "upper bar": "0.2"}
_CAREFUL_SHARE, _MOST_CAREFUL = 0.25, 8
_PIN_ERROR_MM = 0.1
_COLUMNS_MM = {
    "Unit": 10,
    "α": 30,
    "Pin from A end (mm)": 75,
    "Pin from B end (mm)": 120,
    "Tip shift (mm)": 155,
    "": 182,
}
_ROW_MM = 5.2


def build_pages(protocol: Protocol, paper: str) -> list[Page]:
    """Return an overview, then the table of pins."""
    linkage = protocol.linkage
    psi = swept_deg(protocol).deg2rad()
    rates = tip_jacobian(linkage.alpha, psi, linkage.bar_length_mm, linkage.mount)
    shifts_mm = rates.norm(dim=-1).amax(0).numpy() * _PIN_ERROR_MM / linkage.bar_length_mm
    count = min(math.ceil(_CAREFUL_SHARE * len(shifts_mm)), _MOST_CAREFUL)
    careful = (np.argsort(-shifts_mm)[:count] + 1).tolist()
    overview = _overview(protocol, careful, float(shifts_mm.max()), paper)
    return [overview, *_pin_pages(protocol, careful, shifts_mm, paper)]


def _titled(protocol: Protocol, title: str, paper: str) -> Page:
    page, name = Page(paper), " ".join(protocol.name.split())[:40]
    page.text(MARGIN_MM, MARGIN_MM + 4, f"{title}: {name}", 14, weight="bold")
    return page


def _overview(protocol: Protocol, careful: list[int], worst_mm: float, paper: str) -> Page:
    linkage, angles = protocol.linkage, swept_deg(protocol)
    colours = ", ".join(f"{side} {name}" for side, (name, _) in DOT_COLOURS.items())
    page, y = _titled(protocol, "Build sheet", paper), MARGIN_MM + 12
    for paragraph in (
        f"{len(linkage.alpha)} units of two bars, each {linkage.bar_length_mm:g} mm between its "
        f"end holes and {linkage.bar_width_mm:g} mm wide. Ψ from {angles[0]:.1f}° to "
        f"{angles[-1]:.1f}°.",
        "Sides. Seen from above, going from the servo to the tip, the A ends are on the right.",
        f"Stacking. {STACKING}",
        f"Markers. {colours}; or each joint's own tag. All at one height above the table.",
        f"Most care: {', '.join(f'P{unit}' for unit in careful)}. An error of {_PIN_ERROR_MM} mm "
        f"at P{careful[0]} moves the tip by up to {worst_mm:.2f} mm.",
        _table_space(protocol),
    ):
        y = page.paragraph(y, paragraph)
    _draw_base(_panel(page, y, 105, 55), protocol)
    _draw_sweep(_panel(page, y + 66, 160, page.height - FOOTER_MM - y - 78), protocol)
    return page


def _table_space(protocol: Protocol) -> str:
    def size(mount: Mount) -> str:
        spread = np.ptp(swept_joints_mm(protocol, mount).numpy(), axis=(0, 1))
        width, height = np.ceil(spread + protocol.linkage.bar_width_mm)
        return f"{width:.0f} × {height:.0f} mm with the {mount} mount"

    text = f"Table space, all in the camera's view: {size(protocol.linkage.mount)}"
    if coupled_mount(protocol) != protocol.linkage.mount:
        text += f"; {size(coupled_mount(protocol))}, which the printed servo coupling gives"
    return text + "."


def _panel(page: Page, top: float, width: float, height: float) -> Axes:
    box_mm = np.array([MARGIN_MM + 16, page.height - top - height, width, height])
    axes = page.figure.add_axes(tuple(box_mm / ([page.width, page.height] * 2)), aspect="equal")
    axes.tick_params(labelsize=7)
    return axes


def _draw_chain(axes: Axes, points: NDArray[np.float64], width_pt: float) -> None:
    bars = points[bar_joints(len(points) // 3).numpy()]
    for layer, (label, grey) in enumerate(_LAYERS.items()):
        lines = LineCollection(list(bars[:, layer]), color=grey, linewidth=width_pt, label=label)
        axes.add_collection(lines)
    colours = [DOT_COLOURS[name[0]][1] for name in joint_names(len(bars))]
    axes.scatter(points[:, 0], points[:, 1], (1.5 * width_pt) ** 2, colours, zorder=3)


def _draw_base(axes: Axes, protocol: Protocol) -> None:
    """The first units, opened far enough to read but no further than the sweep goes."""
    psi_deg = max(float(swept_deg(protocol)[-1]), 90.0)
    points = joints(protocol.linkage.alpha[:3], math.radians(psi_deg), 1.0).numpy()
    _draw_chain(axes, points, 5)
    backing = {"facecolor": "white", "linewidth": 0, "pad": 0.8}
    for name, point in zip(joint_names(len(points) // 3), points, strict=True):
        axes.annotate(name, point, (7, -3), textcoords="offset points", size=8, bbox=backing)
    axes.legend(title="The base, from above", loc="center left", bbox_to_anchor=(1.08, 0.5))
    axes.set_axis_off()


def _draw_sweep(axes: Axes, protocol: Protocol) -> None:
    swept = swept_joints_mm(protocol, protocol.linkage.mount).numpy()
    axes.plot(swept[..., 0], swept[..., 1], color="0.88", linewidth=0.5, zorder=0)
    _draw_chain(axes, swept[-1], 1.6)
    axes.plot(0, 0, "k+", markersize=14)
    title = "The chain at its lowest Ψ, and each joint's path, in mm from the servo's axis (+)"
    axes.set_title(title, size=9)


def _pin_pages(
    protocol: Protocol, careful: list[int], shifts_mm: NDArray[np.float64], paper: str
) -> list[Page]:
    pins, length = pins_mm(protocol), protocol.linkage.bar_length_mm
    pages: list[Page] = []
    y = math.inf
    for unit, (pin, shift) in enumerate(zip(pins, shifts_mm, strict=True), 1):
        if not pages or y > pages[-1].height - FOOTER_MM:
            pages.append(_titled(protocol, "Pins", paper))
            y = pages[-1].paragraph(
                MARGIN_MM + 12,
                "Measure between the centres of holes; a unit's two bars are alike. Tip shift is "
                f"the most that an error of {_PIN_ERROR_MM} mm at this pin moves the tip.",
            )
            _row(pages[-1], y + LINE_MM, list(_COLUMNS_MM), bold=True)
            y += LINE_MM + _ROW_MM
        cells = [
            str(unit),
            f"{pin / length:.4f}",
            f"{pin:.2f}",
            f"{length - pin:.2f}",
            f"{shift:.2f}",
        ]
        _row(pages[-1], y, [*cells, "most care" * (unit in careful)], bold=unit in careful)
        y += _ROW_MM
    return pages


def _row(page: Page, y: float, cells: list[str], *, bold: bool) -> None:
    for right, cell in zip(_COLUMNS_MM.values(), cells, strict=True):
        page.text(MARGIN_MM + right, y, cell, ha="right", weight="bold" if bold else "normal")
    page.axes.axhline(y + 1.5, 0.04, 0.96, color="0.85", linewidth=0.4)
