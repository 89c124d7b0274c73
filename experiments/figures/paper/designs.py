"""The figures that show designs, found by the paper's own method on our built-in targets."""

from dataclasses import dataclass

import torch
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from torch import Tensor

from experiments.figures.chain_drawing import draw_chain
from experiments.figures.plotting import BLUE, GREEN, VERMILION, new_figure
from model.chain.joint_ids import PINS, TIP
from model.chain.kinematics import joints
from model.chain.measuring import aligned, moved, rigid_motion
from model.paper.descent import Fit
from model.paper.morph import fit_morph
from model.paper.moving_pins import write_with_moving_pins
from model.paper.write import STARTS, fit_write
from model.targets import Curve, load_target, resample

_SAMPLES = 300
_SNAPSHOTS = (0.25, 0.5, 0.75, 1.0)
# Only the collages need all of the paper's starts.
_FEW_STARTS = 4


@dataclass(frozen=True)
class AdamBudget:
    """How many steps of Adam each start takes, and the seed of the starts."""

    steps: int
    seed: int

    def write(self, curve: Curve, units: int, starts: int) -> list[Fit]:
        return fit_write(curve, units, starts=starts, steps=self.steps, seed=self.seed)


def morphs(search: AdamBudget) -> Figure:
    figure, axes = new_figure(12, 6, rows=2, columns=3, height_ratios=(3, 1))
    figure.suptitle("Fig. 2C: morphing by the paper's method (target in blue)")
    for (shape, inset), name, units in zip(
        axes.T, ("spiral", "sine", "flower"), (20, 16, 30), strict=True
    ):
        curve = load_target(name)
        fit = fit_morph(curve, units, steps=search.steps, seed=search.seed)[0]
        points = joints(fit.alpha, fit.psi[0], fit.bar_length)
        nodes = resample(curve.points, units + curve.closed)[:units]
        points = moved(points, rigid_motion(points[PINS], nodes))
        draw_chain(shape, points)
        shape.plot(*curve.points.T, color=BLUE)
        shape.plot(*points[PINS].T, ".", color=VERMILION)
        shape.set_title(f"{name}, N = {units}")
        _draw_alpha(inset, fit.alpha)
    return figure


def circle_snapshots(search: AdamBudget) -> Figure:
    figure, axes = new_figure(14, 3.6, columns=len(_SNAPSHOTS) + 1)
    figure.suptitle("Fig. 3D: writing a circle by the paper's method")
    fit = _best(search.write(load_target("circle"), 8, _FEW_STARTS))
    psi, poses = _sweep(fit)
    _draw_snapshots(axes[:-1], psi, poses)
    _draw_alpha(axes[-1], fit.alpha)
    return figure


def letters(search: AdamBudget) -> Figure:
    figure, axes = new_figure(9, 6.5, rows=2, columns=2, height_ratios=(3, 1))
    figure.suptitle("Fig. 3E: writing by the paper's method (target in blue; tip light to dark)")
    for (stroke, inset), name, units in zip(axes.T, "jD", (30, 50), strict=True):
        curve = load_target(name)
        fit = _best(search.write(curve, units, _FEW_STARTS))
        _draw_stroke(stroke, fit, curve)
        stroke.set_title(f"{name}, N = {units}")
        _draw_alpha(inset, fit.alpha)
    return figure


def circle_restarts(search: AdamBudget) -> Figure:
    return _restarts(search, "circle", 8)


def letter_restarts(search: AdamBudget) -> Figure:
    return _restarts(search, "D", 50)


def moving_pins() -> Figure:
    figure, axes = new_figure(14, 6.4, rows=2, columns=len(_SNAPSHOTS) + 1)
    figure.suptitle("Video 4: writing with α that varies with Ψ (simulation only)")
    for row, name in zip(axes, ("circle", "flower"), strict=True):
        found = write_with_moving_pins(load_target(name), 12, 1)
        _draw_snapshots(row[:-1], found.psi, joints(found.alpha, found.psi, 1))
        row[-1].plot(found.psi.rad2deg(), found.alpha, color=GREEN, linewidth=0.7)
        row[-1].set(xlabel="Ψ (°)", ylabel="α of each unit")
        row[-1].invert_xaxis()
    return figure


def _restarts(search: AdamBudget, name: str, units: int) -> Figure:
    figure, axes = new_figure(12, 7.5, rows=3, columns=STARTS // 3)
    figure.suptitle(f"{STARTS} starts of the paper's method: {name}, N = {units} (best in bold)")
    curve = load_target(name)
    fits = search.write(curve, units, STARTS)
    for run, (one, fit) in enumerate(zip(axes.flat, fits, strict=True), 1):
        _draw_stroke(one, fit, curve)
        weight = "bold" if fit is _best(fits) else "normal"
        one.set_title(f"run {run}, loss {fit.loss:.3g}", fontsize=10, fontweight=weight)
    return figure


def _best(fits: list[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.loss)


def _sweep(fit: Fit) -> tuple[Tensor, Tensor]:
    """The angles (K,) of a stroke, and the joints (K, 3N + 2, 2) at each."""
    psi = torch.linspace(fit.psi[0], fit.psi[1], _SAMPLES, dtype=torch.float64)
    return psi, joints(fit.alpha, psi, fit.bar_length)


def _draw_stroke(axes: Axes, fit: Fit, curve: Curve) -> None:
    path = resample(_sweep(fit)[1][:, TIP].numpy(), _SAMPLES)
    tip = aligned(path, resample(curve.points, _SAMPLES))
    pieces = list(torch.stack([tip[:-1], tip[1:]], 1).numpy())
    line = LineCollection(pieces, cmap="Oranges", linewidths=2, capstyle="round", zorder=3)
    line.set(array=torch.linspace(0.3, 1, len(pieces)).numpy(), clim=(0, 1))
    axes.add_collection(line)
    axes.plot(*curve.points.T, color=BLUE)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _draw_snapshots(row: list[Axes], psi: Tensor, poses: Tensor) -> None:
    moments = [round(share * (len(psi) - 1)) for share in _SNAPSHOTS]
    for axes, moment in zip(row, moments, strict=True):
        axes.update_datalim(poses[moments].flatten(0, 1).numpy())  # one scale for all
        draw_chain(axes, poses[moment])
        axes.plot(*poses[: moment + 1, TIP].T, color=VERMILION)
        axes.set_title(f"Ψ = {psi[moment].rad2deg():.0f}°")


def _draw_alpha(axes: Axes, alpha: Tensor) -> None:
    axes.step(range(1, len(alpha) + 1), alpha, where="mid", color=GREEN)
    axes.set(xlabel="unit j", ylabel="α")
    axes.locator_params(axis="x", integer=True)
