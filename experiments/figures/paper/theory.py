"""The figures that follow from the geometry alone."""

import math
from collections.abc import Sequence

import torch
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from torch import Tensor

from experiments.figures.chain_drawing import draw_chain
from experiments.figures.plotting import BLACK, BLUE, GREEN, ORANGE, SKY, VERMILION, new_figure
from model.chain.joint_ids import PINS, TIP
from model.chain.kinematics import joints, lock_angle
from model.chain.sensitivity import sensitivity_by_gradient, sensitivity_by_sampling
from model.paper.closed_forms import first_order_pins, sectioned_tip, uniform_closure_angle
from model.paper.curvature import effective_curvature, tip_curvature

_ALPHA = "aspect ratio α"
_PSI = "actuation angle Ψ (°)"
# From the caption of Fig. 3B, which does not say how many units a section has.
_SECTIONS = {
    "-": (0.41, 0.17, 0.55),
    "--": (0.44, 0.43, 0.23),
    ":": (0.71, 0.32, 0.51),
    "-.": (0.41, 0.62, 0.89),
}
_UNITS_PER_SECTION = 5


def _span(low: float, high: float, count: int = 200) -> Tensor:
    return torch.linspace(low, high, count, dtype=torch.float64)


def unit_curvature() -> Figure:
    figure, axes = new_figure()
    alpha, phi_deg = _span(0.05, 0.95), _span(5, 180)
    curvature = effective_curvature(alpha, phi_deg.deg2rad()[:, None], 1)
    levels = [-20, -10, -5, -2, -1, -0.5, 0, 0.5, 1, 2, 5, 10, 20]
    norm = SymLogNorm(0.5, vmin=-30, vmax=30)
    filled = axes.contourf(alpha, phi_deg, curvature, levels, norm=norm, cmap="PuOr", extend="both")
    axes.contour(filled, colors=BLACK, linewidths=0.4)
    figure.colorbar(filled, label=r"$\kappa_o\,l$", ticks=levels, format="%g")
    axes.set(xlabel=_ALPHA, ylabel="unit angle φ (°)", title="Fig. 1C: curvature of one unit")
    return figure


def draw_closure_theory(
    axes: Axes, units: Sequence[int], alpha_range: tuple[float, float] = (0.5, 0.9)
) -> None:
    """Draw Fig. 1D's Ψ* in degrees against α, a labelled line for each N, to put points on."""
    alpha = _span(*alpha_range, 401)
    for count in units:
        axes.plot(alpha, uniform_closure_angle(alpha, count).rad2deg(), label=f"N = {count}")
    axes.set(xlabel=_ALPHA, ylabel="closure angle Ψ* (°)")


def closure() -> Figure:
    figure, axes = new_figure()
    draw_closure_theory(axes, (5, 6, 7, 9, 15))
    axes.set(title="Fig. 1D: where a uniform chain closes (theory)", ylim=(0, 180))
    axes.legend()
    return figure


def tip_curvature_map() -> Figure:
    figure, (contours, paths) = new_figure(11, 4.8, columns=2)
    alpha, psi_deg = _span(0.501, 0.9, 140), _span(10, 170, 140)
    for units, colour in ((5, ORANGE), (10, GREEN), (20, BLUE)):
        chains = alpha[:, None].expand(-1, units)
        curvature = tip_curvature(chains, psi_deg.deg2rad()[:, None], 1).abs()
        lines = contours.contour(alpha, psi_deg, curvature, [0.3, 1, 3], colors=colour)
        contours.clabel(lines, fmt="%g", fontsize=8)
        contours.plot([], color=colour, label=f"N = {units}")
    contours.set(xlabel=_ALPHA, ylabel=_PSI, title=r"Fig. 3A: tip curvature $|\kappa_{tip}|\,l$")
    contours.legend(loc="lower right")
    for one in (0.505, 0.55, 0.65, 0.8):
        tip = joints([one] * 5, _span(180, 1, 1000).deg2rad(), 1)[:, TIP]
        paths.plot(*tip.T, label=f"α = {one}")
    paths.set(aspect="equal", xlabel="x / l", ylabel="y / l", title="Tip paths for N = 5")
    paths.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def sectioned_paths() -> Figure:
    figure, axes = new_figure(8, 5)
    for style, alpha in _SECTIONS.items():
        psi = _span(math.pi, max(float(lock_angle(alpha)) + 1e-6, math.radians(10)), 2000)
        tip = sectioned_tip(alpha, [_UNITS_PER_SECTION] * len(alpha), psi, 1)
        axes.plot(*tip.T, style, label=f"α = {', '.join(map(str, alpha))}")
    title = f"Fig. 3B: tip paths, three sections of {_UNITS_PER_SECTION} units"
    axes.set(aspect="equal", xlabel="x / l", ylabel="y / l", title=title)
    figure.legend(loc="outside right center")
    return figure


def perturbation() -> Figure:
    figure, (uniform, sloped, error) = new_figure(13, 4.4, columns=3)
    units, alpha_0, slope, psi = 30, 0.52, 0.001, math.pi / 4
    draw_chain(uniform, joints([alpha_0] * units, psi, 1), BLUE)
    uniform.set_title(f"N = {units}, α = {alpha_0}, Ψ = 45°")
    draw_chain(sloped, joints(alpha_0 + slope * torch.arange(units), psi, 1), SKY, "exact")
    pins = first_order_pins(alpha_0, slope, units, psi, 1)
    sloped.plot(*pins.T, ".-", color=BLACK, linewidth=0.8, label="first order")
    sloped.set_title(rf"$\alpha_j$ = {alpha_0} + {slope} $j$")
    sloped.legend(loc="lower center", bbox_to_anchor=(0.5, -0.1), ncols=2)
    slopes = 10 ** _span(-6, -3, 13)
    exact = joints(alpha_0 + slopes[:, None] * torch.arange(units), psi, 1)[:, PINS]
    miss = (first_order_pins(alpha_0, slopes, units, psi, 1) - exact).norm(dim=-1).amax(-1)
    error.loglog(slopes, miss, "o", label="first order against exact")
    error.loglog(slopes, miss[0] * (slopes / slopes[0]) ** 2, color=VERMILION, label="∝ ε²")
    error.set(xlabel="slope ε", ylabel="largest pin error / l", title="The error is second order")
    error.legend()
    return figure


def sensitivity() -> Figure:
    figure, (raw, scaled) = new_figure(11, 4.4, columns=2)
    epsilon, psi = 0.01, math.pi / 2
    for units, colour, marker in ((100, BLUE, "o"), (200, VERMILION, "s"), (300, GREEN, "^")):
        chain = ([0.5] * units, psi, 1, epsilon)
        place = torch.arange(1, units + 1) / units
        sampled = sensitivity_by_sampling(*chain, samples=200)
        exact = sensitivity_by_gradient(*chain)
        for axes, scale in ((raw, 1), (scaled, units**2)):
            # Unit 1 is left out: its α also sets the face that every other unit shares.
            dots = {"marker": marker, "markersize": 2.5, "linestyle": "", "alpha": 0.6}
            axes.plot(place[1:], sampled[1:] / scale, color=colour, label=f"N = {units}", **dots)
            axes.plot(place[1:], exact[1:] / scale, color=colour, linewidth=1)
    raw.set(yscale="log", xlabel="j / N", ylabel=r"$\sigma_j\ /\ l^2$")
    scaled.set(xlabel="j / N", ylabel=r"$\sigma_j\ /\ (N l)^2$")
    raw.set_title("Tip sensitivity: sampled (dots) and by gradient (lines)")
    scaled.set_title("Scaled by length: one parabola")
    raw.legend()
    return figure
