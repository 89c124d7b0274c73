"""The figures of a report on a loaded chain: its lag, its loop, and its shape."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from experiments.analysis.comparison import Comparison
from experiments.figures.chain_drawing import draw_bars
from experiments.figures.plotting import BLACK, BLUE, GREEN, GREY, VERMILION
from model.chain.joint_ids import FIRST_UNIT
from model.chain.measuring import moved, psi_of_units, rigid_motion
from model.loaded.history import turning_points

_LEAST_RETURN_DEG = 2.0
_MOST_POINTS = 500
_SEEN: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 4}


def _steps_shown(comparison: Comparison) -> NDArray[np.intp]:
    return np.flatnonzero(np.isfinite(comparison.as_built_mm).any((1, 2)))


def deepest_step(comparison: Comparison) -> int:
    return int(np.nan_to_num(comparison.psi_deg, nan=np.inf).argmin())


def turns_back(comparison: Comparison) -> bool:
    """Return whether the run folds the chain again after deploying it, or the reverse."""
    return bool(turning_points(comparison.psi_deg[_steps_shown(comparison)], _LEAST_RETURN_DEG))


def draw_lag(axes: Axes, comparison: Comparison) -> None:
    """Draw each unit's lag at the most deployed step, and where the chain leads most if it does."""
    alpha = np.nan_to_num(comparison.alpha, nan=0.5)
    seen_deg, fitted_deg = (
        np.degrees(psi_of_units(points_mm, alpha).numpy()) - comparison.psi_deg[:, None]
        for points_mm in (comparison.run.joints_mm, comparison.as_built_mm)
    )
    mean_deg = np.ma.masked_invalid(fitted_deg).mean(1).filled(0)
    steps = {deepest_step(comparison): BLUE}
    if mean_deg.min() < 0:
        steps[int(mean_deg.argmin())] = GREEN
    units = np.arange(len(alpha)) + 1
    for step, colour in steps.items():
        way = "deploying" if mean_deg[step] > 0 else "folding"
        axes.plot(units, fitted_deg[step], color=colour)
        label = f"{way}, Ψ = {comparison.psi_deg[step]:.0f}°"
        axes.plot(units, seen_deg[step], color=colour, label=label, **_SEEN)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel="Unit", ylabel="The unit's own Ψ, less the servo's (°)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def draw_loop(axes: Axes, comparison: Comparison) -> None:
    """Draw the last unit's lag against Ψ, which makes a loop if the chain turns back."""
    steps = _steps_shown(comparison)
    steps = steps[:: len(steps) // _MOST_POINTS + 1]
    last = np.flatnonzero(np.isfinite(comparison.alpha))[-1]
    alpha, psi_deg = np.nan_to_num(comparison.alpha, nan=0.5), comparison.psi_deg[steps]
    seen_deg = np.degrees(psi_of_units(comparison.run.joints_mm[steps], alpha)[:, last].numpy())
    assert comparison.loads is not None
    path, points_mm = comparison.loads.path()
    path_deg = np.degrees(path)
    fitted_deg = np.degrees(psi_of_units(points_mm, alpha)[:, last].numpy())
    axes.axhline(0, color=VERMILION, label="ideal")
    axes.plot(path_deg, fitted_deg - path_deg, color=BLUE, label="predicted")
    axes.plot(psi_deg, seen_deg - psi_deg, color=BLACK, label="seen", **_SEEN)
    axes.set(xlabel="Measured Ψ (°)", ylabel=f"Lag of unit {last + 1} (°)")


def draw_shapes(axes: Axes, comparison: Comparison) -> None:
    """Draw the ideal, the predicted and the seen chain at the most deployed step, from one base."""
    step = deepest_step(comparison)
    built_mm, design_mm = comparison.as_built_mm[step], comparison.design_mm[step]
    held = rigid_motion(design_mm[FIRST_UNIT], built_mm[FIRST_UNIT])
    for points_mm, colour, label in (
        (moved(design_mm, held).numpy(), VERMILION, "ideal"),
        (built_mm, BLUE, "predicted"),
    ):
        draw_bars(axes, points_mm, colour, label)
    axes.plot(*comparison.run.joints_mm[step].T, ".", color=BLACK, markersize=4, label="seen")
    axes.set(xlabel="x (mm)", ylabel="y (mm)")
