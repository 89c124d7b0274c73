"""A design as a picture and as an animation, as it lies on the table."""

import io
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch, Rectangle
from PIL import Image

from experiments.figures.chain_drawing import draw_bars
from experiments.figures.plotting import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    literal,
    new_figure,
    save_figure,
)
from experiments.files.saving import save_file
from experiments.planning.design_protocol import to_protocol, with_standard_kit
from experiments.planning.layout import TableLayout, key_pins, swept_poses, table_layout
from experiments.schemas.protocol import Protocol
from model.chain.joint_ids import A_ENDS, B_ENDS, PINS, TIP
from model.chain.kinematics import joints
from model.chain.measuring import moved, rigid_motion
from model.design.request import Array, Design, KitDesign, Request

_FRAMES, _POSES_PER_FRAME = 30, 5
_SWEPT_COLOUR = "#F3ECD9"


@dataclass(frozen=True)
class _Result:
    """The joints (K, 3N + 2, 2) of a sweep, in the base frame, and what to call that chain."""

    poses_mm: Array
    label: str


def save_preview(design: Design, request: Request, title: str, path: Path) -> None:
    """The finished chain on its table, beside the ideal and the loaded result, and α."""
    protocol = to_protocol(design, request, "preview", {})
    layout = table_layout(protocol)
    designed, other = _results(design, request)
    figure, ((table, result), (spare, profile)) = new_figure(
        12, 6.6, 2, 2, width_ratios=(3, 2), height_ratios=(5, 2)
    )
    spare.remove()
    table.set_subplotspec(table.get_gridspec()[:, 0])

    _draw_table(table, protocol, layout)
    _draw_chain(table, design, layout, designed.poses_mm)
    width_mm, depth_mm = layout.size_mm
    table.set_title(
        f"At Ψ = {math.degrees(design.psi[-1]):.1f}°. "
        f"The sweep needs {width_mm:.0f} × {depth_mm:.0f} mm"
    )
    handles = [*table.get_legend_handles_labels()[0], Patch(color=_SWEPT_COLOUR, label="swept")]
    table.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=6, frameon=False
    )
    _draw_results(result, design, layout, designed, other)
    _draw_alpha(profile, protocol)
    figure.suptitle(f"{literal(title)}: {_headline(design)}")
    save_figure(figure, path)


def save_animation(design: Design, request: Request, path: Path) -> None:
    """The sweep as a GIF that rests on the finished shape."""
    protocol = to_protocol(design, request, "animation", {})
    layout, (angles_deg, poses_mm) = table_layout(protocol), swept_poses(protocol)
    listed_deg = protocol.sweep.psi_deg
    places = np.linspace(0, len(listed_deg) - 1, _POSES_PER_FRAME * _FRAMES + 1)
    psi_deg = np.interp(places, range(len(listed_deg)), listed_deg)
    poses_mm = np.apply_along_axis(lambda x: np.interp(-psi_deg, -angles_deg, x), 0, poses_mm)
    figure, axes = new_figure(6, 6)
    frames = []
    for end in range(0, len(psi_deg), _POSES_PER_FRAME):
        axes.clear()
        axes.update_datalim([(0, 0), layout.size_mm])
        _draw_chain(axes, design, layout, poses_mm[: end + 1])
        axes.set_title(f"Ψ = {psi_deg[end]:.1f}°")
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=80)
        figure.set_layout_engine("none")
        frames.append(Image.open(picture).convert("RGB"))
    gif, pauses_ms = io.BytesIO(), [100] * _FRAMES + [1500]
    frames[0].save(gif, "GIF", save_all=True, append_images=frames[1:], duration=pauses_ms, loop=0)
    save_file(path, gif.getvalue())


def _headline(design: Design) -> str:
    if isinstance(design, KitDesign) and design.expected_error_percent is not None:
        return f"{design.expected_error_percent:.2f} % error expected as built"
    return f"error {design.error_percent:.2f} %"


def _results(design: Design, request: Request) -> tuple[_Result, _Result | None]:
    """Return what the design was made for, and the same chain without its loads, or with them.

    The second is moved so that it lies on the target as well as it can.
    """
    ideal_mm = joints(design.alpha, design.psi, request.bar_length_mm, request.mount).numpy()
    error = f"{design.error_percent:.2f} %"
    other_mm = None
    if isinstance(design, KitDesign):
        designed = _Result(design.poses_mm, f"loaded: {error}")
        other_mm, label = ideal_mm, "ideal, with no loads"
    else:
        designed = _Result(ideal_mm, f"ideal: {error}")
        if loaded := with_standard_kit(design, request):
            other_mm, label = loaded.poses_mm, f"standard kit: {loaded.error_percent:.2f} %"
    if other_mm is None:
        return designed, None
    laid = rigid_motion(_outcome(design, other_mm), _outcome(design, designed.poses_mm))
    return designed, _Result(moved(other_mm, laid).numpy(), label)


def _outcome(design: Design, poses_mm: Array) -> Array:
    """Return the points (M, 2) that should match the target."""
    return poses_mm[:, TIP] if design.task == "write" else poses_mm[-1, PINS]


def _draw_table(axes: Axes, protocol: Protocol, layout: TableLayout) -> None:
    """The area that the chain sweeps, the table's edge, the servo, and which way is up."""
    poses_mm = layout.to_table(swept_poses(protocol)[1])
    outlines = np.concatenate([poses_mm[:, A_ENDS], poses_mm[:, B_ENDS][:, ::-1]], 1)
    axes.add_collection(PolyCollection(list(outlines), color=_SWEPT_COLOUR, linewidths=3, zorder=0))
    size_mm = np.array(layout.size_mm)
    given_mm = protocol.target.table_mm if protocol.target else None
    table_mm = np.array(sorted(given_mm, reverse=True)) if given_mm else size_mm
    left, near = (size_mm - table_mm) / 2
    edge = Rectangle((left, near), *table_mm, fill=False, color=BLACK, linestyle=":", label="table")
    axes.add_patch(edge)
    axes.plot(*layout.axis_mm, "s", color=BLACK, markersize=8, label="servo", zorder=4)
    if layout.up_deg is not None:
        up = np.array(
            [math.cos(math.radians(layout.up_deg)), math.sin(math.radians(layout.up_deg))]
        )
        centre = np.array([0.08, 0.92])
        arrow = {"arrowstyle": "->", "color": BLUE}
        ends = tuple(centre + 0.04 * up), tuple(centre - 0.04 * up)
        axes.annotate("", *ends, xycoords="axes fraction", arrowprops=arrow)
        axes.text(
            0.14, 0.92, "top of the figure", color=BLUE, transform=axes.transAxes, va="center"
        )


def _draw_chain(axes: Axes, design: Design, layout: TableLayout, poses_mm: Array) -> None:
    """The last of `poses_mm` (K, 3N + 2, 2) over the target, with the tip's path if it writes."""
    poses_mm = layout.to_table(poses_mm)
    draw_bars(axes, poses_mm[-1])
    target_mm = layout.to_table(design.target_mm)
    axes.plot(*target_mm.T, color=BLUE, linewidth=3, alpha=0.5, label="target")
    axes.plot(*poses_mm[-1, PINS].T, "o", color=GREEN, markersize=3, label="pins")
    if design.task == "write":
        axes.plot(*poses_mm[:, TIP].T, color=GREEN, linewidth=1.2, label="path of the tip")
    axes.set(xlabel="from the left (mm)", ylabel="from the near edge (mm)")


def _draw_results(
    axes: Axes, design: Design, layout: TableLayout, designed: _Result, other: _Result | None
) -> None:
    """The results over the target, turned so that the target stands as it was drawn."""
    upright = np.exp(1j * math.radians(90 - (90 if layout.up_deg is None else layout.up_deg)))

    def plot(points_mm: Array, style: str, **settings: object) -> None:
        z = layout.to_table(points_mm) @ [1, 1j] * upright
        axes.plot(z.real, z.imag, style, markersize=4, **settings)  # type: ignore[arg-type]

    plot(design.target_mm, "-", color=BLUE, linewidth=3, alpha=0.5)
    for result, colour in ((other, VERMILION), (designed, GREEN)):
        if result:
            style = "-" if design.task == "write" else "o"
            plot(_outcome(design, result.poses_mm), style, color=colour, label=result.label)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, reverse=True)


def _draw_alpha(axes: Axes, protocol: Protocol) -> None:
    alpha, keys = np.array(protocol.linkage.alpha), np.array(list(key_pins(protocol)))
    axes.axhline(0.5, color=GREY, linewidth=0.8)
    axes.plot(np.arange(1, len(alpha) + 1), alpha, "o-", markersize=4)
    axes.plot(keys, alpha[keys - 1], "o", color=BLACK, fillstyle="none", markersize=10)
    axes.set(xlabel="unit (the pins that matter most are ringed)", ylabel="α")
    axes.locator_params("x", integer=True)
    axes.margins(y=0.15)
