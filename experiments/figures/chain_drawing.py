"""A chain's bars, drawn on a plot."""

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from experiments.figures.plotting import GREY
from model.chain.joint_ids import unit_count
from model.chain.kinematics import Values, as_tensor, bar_joints


def draw_bars(axes: Axes, points: Values, colour: str = GREY, label: str | None = None) -> None:
    """Draw the bars between joints (3N + 2, 2), to scale."""
    points = as_tensor(points)
    bars = points[bar_joints(unit_count(len(points)))].flatten(0, 1).numpy()
    axes.add_collection(LineCollection(list(bars), colors=colour, linewidths=0.9, label=label))
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")


def draw_chain(axes: Axes, points: Values, colour: str = GREY, label: str | None = None) -> None:
    """Draw the bars with no frame around them."""
    draw_bars(axes, points, colour, label)
    axes.set_axis_off()
