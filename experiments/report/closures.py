"""The paper's Fig. 1D: Ψ* of several uniform chains, on the curves of the theory."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from experiments.analysis.comparison import Comparison
from experiments.figures.paper.theory import draw_closure_theory
from experiments.figures.plotting import BLACK, new_figure


@dataclass(frozen=True)
class ClosurePoint:
    """One run of a chain that was designed uniform. The theory has no loads, nor has this Ψ*."""

    name: str
    units: int
    alpha: float
    measured_deg: float
    sd_deg: float
    theory_deg: float


def closure_points(comparisons: Sequence[Comparison]) -> list[ClosurePoint]:
    """Return a point for each run that belongs on the figure."""
    points = []
    for comparison in comparisons:
        protocol, star = comparison.run.header.protocol, comparison.psi_star
        alpha = protocol.linkage.alpha
        if star and star.design_deg and star.unloaded_deg and len(set(alpha)) == 1:
            angles_deg = star.unloaded_deg, star.unloaded_sd_deg or 0.0, star.design_deg
            points.append(ClosurePoint(protocol.name, len(alpha), alpha[0], *angles_deg))
    return points


def closure_figure(points: Sequence[ClosurePoint]) -> Figure:
    """Draw the points with their error bars."""
    figure, axes = new_figure(7, 4)
    alpha = [point.alpha for point in points]
    span = max(min(0.5, min(alpha) - 0.05), 0.01), min(max(0.5, max(alpha) + 0.05), 0.99)
    draw_closure_theory(axes, sorted({point.units for point in points}), span)
    measured_deg, sd_deg = [p.measured_deg for p in points], [p.sd_deg for p in points]
    axes.errorbar(alpha, measured_deg, sd_deg, fmt="o", color=BLACK, markersize=4, label="measured")
    axes.legend(frameon=False)
    return figure
