"""A design as a picture and as an animation."""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from PIL import Image

from experiments.figures.chain_drawing import draw_bars
from experiments.figures.plotting import (
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    literal,
    new_figure,
    save_figure,
)
from experiments.files.saving import save_file
from model.design.request import Array, Design, Request
from model.joint_ids import PINS, TIP
from model.kinematics import joints

_FRAMES = 30


def save_preview(design: Design, request: Request, title: str, path: Path) -> None:
    """The chain at its last angle over the target, beside α."""
    figure, (chain, profile) = new_figure(10, 5, 1, 2, width_ratios=(3, 2))
    poses = joints(design.alpha, design.psi, request.bar_length_mm, request.mount).numpy()
    _draw(chain, design, poses, design.psi[-1])
    figure.legend(loc="outside lower left", ncols=3, frameon=False)
    profile.axhline(0.5, color=GREY, linewidth=0.8)
    profile.plot(np.arange(1, len(design.alpha) + 1), design.alpha, "o-", markersize=4)
    profile.set(xlabel="unit", ylabel="α")
    profile.locator_params("x", integer=True)
    figure.suptitle(f"{literal(title)}: error {design.error_percent:.2f} %")
    save_figure(figure, path)


def save_animation(design: Design, request: Request, path: Path) -> None:
    """The sweep as a GIF that rests on the finished shape."""
    psi = np.interp(
        np.linspace(0, len(design.psi) - 1, 5 * _FRAMES + 1), range(len(design.psi)), design.psi
    )
    poses = joints(design.alpha, psi, request.bar_length_mm, request.mount).numpy()
    figure, axes = new_figure(6, 6)
    frames = []
    for end in range(0, len(psi), 5):
        axes.clear()
        axes.update_datalim(poses.reshape(-1, 2))
        _draw(axes, design, poses[: end + 1], psi[end])
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=80)
        figure.set_layout_engine("none")
        frames.append(Image.open(picture).convert("RGB"))
    gif, pauses_ms = io.BytesIO(), [100] * _FRAMES + [1500]
    frames[0].save(gif, "GIF", save_all=True, append_images=frames[1:], duration=pauses_ms, loop=0)
    save_file(path, gif.getvalue())


def _draw(axes: Axes, design: Design, poses: Array, psi: float) -> None:
    """`poses` (K, 3N + 2, 2) is the sweep so far."""
    draw_bars(axes, poses[-1])
    axes.plot(*design.target_mm.T, color=BLUE, linewidth=3, alpha=0.5, label="target")
    axes.plot(*poses[-1, PINS].T, "o", color=GREEN, markersize=3, label="pins")
    if design.task == "write":
        axes.plot(*poses[:, TIP].T, color=VERMILION, linewidth=1.2, label="path of the tip")
    axes.set(xlabel="x (mm)", ylabel="y (mm)", title=f"Ψ = {np.degrees(psi):.1f}°")
