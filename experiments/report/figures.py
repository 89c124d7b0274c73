"""The figures of a report."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.analysis.comparison import Comparison, rms
from experiments.analysis.diagnosis import camera_noise_mm
from experiments.figures.plotting import BLACK, BLUE, GREEN, GREY, VERMILION, literal, new_figure
from experiments.report import load_figures
from model.chain.joint_ids import A_ENDS, B_ENDS, PINS, TIP
from model.chain.measuring import pin_curvature

Figures = dict[str, tuple[str, Figure]]
"""Each figure with its caption, by name."""
Named = Sequence[tuple[str, Comparison]]

_MOST_POINTS = 500  # more steps than this are thinned, to keep the drawings small
_TOP, _LEGEND_ROW, _LOWEST_TOP = 0.94, 0.053, 0.3  # as shares of a figure's height
_DESIGN: dict[str, Any] = {
    "color": VERMILION,
    "marker": "s",
    "markersize": 4,
    "label": "as designed",
}
_NOISE: dict[str, Any] = {"color": GREY, "linestyle": ":", "label": "camera noise"}
_BUILT: dict[str, Any] = {"color": BLUE, "marker": "o", "markersize": 4, "label": "as built"}


def figures_of(comparison: Comparison) -> Figures:
    """Return the figures of one run."""
    drawings: dict[str, tuple[str, Callable[[Axes, Comparison], None]]] = {}
    if comparison.loads and np.isfinite(comparison.psi_deg).any():
        drawings["shapes"] = "The ideal, the predicted and the seen chain", load_figures.draw_shapes
        drawings["lag"] = "Lag along the chain: seen, and predicted (lines)", load_figures.draw_lag
        if load_figures.turns_back(comparison):
            drawings["loop"] = "The loop that turning back makes", load_figures.draw_loop
    drawings |= {
        "error-by-psi": ("Distance from the model, against Ψ", _error_by_psi),
        "error-along-chain": ("Distance from the model, along the chain", _error_along_chain),
        "curvature": ("Curvature of the line of pins, ± one standard error", _curvature),
        "tip": ("The path of the tip on the table", _tip_path),
        "alpha": ("α as designed and as built, ± one standard error", _alpha),
        "pins": ("Error of each pin, ± one standard error", _pin_errors),
        "servo": ("Measured less commanded Ψ", _servo),
        "tracking": ("How often each joint was seen", _tracking),
    }
    if len(comparison.alpha) < 3:
        del drawings["curvature"]
    if np.isnan(comparison.run.psi_commanded_deg).all():
        del drawings["servo"]
    return {
        name: (caption, _figure(draw, comparison)) for name, (caption, draw) in drawings.items()
    }


def shared_figures(runs: Named) -> Figures:
    """Return the figures that hold all the runs."""
    return {
        "error-by-psi": ("Distance from the design, against Ψ", _figure(_errors_by_psi, runs)),
        "pins": ("Error of each pin, ± one standard error", _figure(_pins_by_run, runs)),
    }


def _figure(draw: Callable[[Axes, Any], None], content: Comparison | Named) -> Figure:
    figure, axes = new_figure(5.0, 3.3)
    draw(axes, content)
    labels = axes.get_legend_handles_labels()[1]
    columns = 3 if max(map(len, labels), default=0) < 16 else 2
    if labels:
        figure.legend(loc="upper right", ncols=columns, frameon=False, fontsize="small")
    # Fixed margins: matplotlib's own layout would take twice as long as the drawing.
    top = max(_TOP - _LEGEND_ROW * math.ceil(len(labels) / columns), _LOWEST_TOP)
    figure.set_layout_engine(None)
    figure.subplots_adjust(left=0.21, right=0.96, bottom=0.15, top=top)
    return figure


def _thinned(comparison: Comparison) -> slice:
    return slice(None, None, len(comparison.psi_deg) // _MOST_POINTS + 1)


def _by_unit(axes: Axes, label: str) -> None:
    axes.set(xlabel="Unit", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _error_by_psi(axes: Axes, comparison: Comparison) -> None:
    steps = comparison.steps()[_thinned(comparison)]
    axes.plot(steps.psi_measured_deg, steps.rms_design_mm, **_DESIGN)
    axes.plot(steps.psi_measured_deg, steps.rms_as_built_mm, **_BUILT)
    axes.axhline(camera_noise_mm(comparison.run), **_NOISE)
    axes.set(xlabel="Measured Ψ (°)", ylabel="RMS distance (mm)", ylim=(0, None))


def _error_along_chain(axes: Axes, comparison: Comparison) -> None:
    for model_mm, style in ((comparison.design_mm, _DESIGN), (comparison.as_built_mm, _BUILT)):
        pins_mm = rms((comparison.run.joints_mm - model_mm)[:, PINS], axis=0)
        axes.plot(np.arange(len(pins_mm)) + 1, pins_mm, **style)
    axes.axhline(camera_noise_mm(comparison.run), **_NOISE)
    _by_unit(axes, "RMS distance of the pin (mm)")
    axes.set_ylim(0, None)


def _curvature(axes: Axes, comparison: Comparison) -> None:
    run, step = comparison.run, load_figures.deepest_step(comparison)
    units = np.arange(2, len(comparison.alpha))
    seen, designed, built = (
        1000 * pin_curvature(joints_mm[step]).numpy()
        for joints_mm in (run.joints_mm, comparison.design_mm, comparison.as_built_mm)
    )
    # To first order it is twice the middle pin's offset from the chord, over both spacings.
    spacing_mm = np.linalg.norm(np.diff(comparison.as_built_mm[step, PINS], axis=0), axis=1)
    variance = np.convolve(run.sd_mm[step, PINS] ** 2, [0.25, 1, 0.25], "valid")
    sd = 2000 * np.sqrt(variance) / (spacing_mm[1:] * spacing_mm[:-1])
    axes.plot(units, designed, **_DESIGN)
    axes.plot(units, built, **_BUILT)
    axes.errorbar(units, seen, sd, fmt=".", color=BLACK, label="seen")
    _by_unit(axes, f"Curvature at step {step} (1/m)")


def _alpha(axes: Axes, comparison: Comparison) -> None:
    units = comparison.units()
    axes.plot(units.unit, units.alpha_design, **_DESIGN)
    axes.errorbar(units.unit, units.alpha_measured, units.alpha_sd, linestyle="", **_BUILT)
    _by_unit(axes, "α")


def _pin_errors(axes: Axes, comparison: Comparison) -> None:
    units = comparison.units()
    axes.bar(units.unit, units.pin_error_mm, yerr=units.pin_sd_mm, color=BLUE)
    axes.axhline(0, color=GREY, linewidth=0.8)
    _by_unit(axes, "Built less designed (mm)")


def _tip_path(axes: Axes, comparison: Comparison) -> None:
    steps, target = _thinned(comparison), comparison.run.header.protocol.target
    if target and target.task == "write" and comparison.target_mm is not None:
        axes.plot(*comparison.target_mm.T, color=GREY, linestyle="--", label="target")
    axes.plot(*comparison.design_mm[steps, TIP].T, **_DESIGN)
    if comparison.loads:
        axes.plot(*comparison.as_built_mm[steps, TIP].T, **_BUILT)
    (x_mm, y_mm), sd_mm = comparison.run.joints_mm[steps, TIP].T, comparison.run.sd_mm[steps, TIP]
    axes.errorbar(x_mm, y_mm, sd_mm, sd_mm, ".", color=BLACK, label="seen")
    axes.set(xlabel="x (mm)", ylabel="y (mm)")
    axes.set_aspect("equal", adjustable="datalim")


def _servo(axes: Axes, comparison: Comparison) -> None:
    steps = comparison.steps()[_thinned(comparison)]
    error_deg = steps.psi_measured_deg - steps.psi_commanded_deg
    axes.plot(steps.psi_commanded_deg, error_deg, ".-", color=BLUE)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel="Commanded Ψ (°)", ylabel="Measured less commanded (°)")


def _tracking(axes: Axes, comparison: Comparison) -> None:
    seen_percent = 100 * np.isfinite(comparison.run.joints_mm[..., 0]).mean(0)
    for kind, name, colour, marker in (
        (A_ENDS, "A", VERMILION, "v"),
        (B_ENDS, "B", BLUE, "^"),
        (PINS, "P", GREEN, "."),
    ):
        share = seen_percent[kind]
        units = np.arange(len(share)) + (name == "P")
        axes.plot(units, share, marker, color=colour, markersize=5, label=name)
    _by_unit(axes, "Frames that show it (%)")
    axes.set_ylim(-4, 104)


def _styled(runs: Named) -> Iterator[tuple[Comparison, dict[str, Any]]]:
    for (name, comparison), marker in zip(runs, cycle("os^Dv<>P"), strict=False):
        label = name if len(name) <= 28 else f"…{name[-27:]}"
        yield comparison, {"marker": marker, "fillstyle": "none", "label": literal(label)}


def _errors_by_psi(axes: Axes, runs: Named) -> None:
    for comparison, style in _styled(runs):
        steps = comparison.steps()[_thinned(comparison)]
        axes.plot(steps.psi_measured_deg, steps.rms_design_mm, **style)
    axes.set(xlabel="Measured Ψ (°)", ylabel="RMS distance (mm)", ylim=(0, None))


def _pins_by_run(axes: Axes, runs: Named) -> None:
    for comparison, style in _styled(runs):
        units = comparison.units()
        axes.errorbar(units.unit, units.pin_error_mm, units.pin_sd_mm, linestyle="", **style)
    axes.axhline(0, color=GREY, linewidth=0.8)
    _by_unit(axes, "Built less designed (mm)")
