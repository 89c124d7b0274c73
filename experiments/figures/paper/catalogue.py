"""Every figure, by the name that `rig figures` knows it by."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from experiments.errors import ExperimentError
from experiments.figures.paper import designs, theory
from experiments.figures.plotting import save_figure

_EXACT = {
    "1C": theory.unit_curvature,
    "1D": theory.closure,
    "3A": theory.tip_curvature_map,
    "3B": theory.sectioned_paths,
    "perturbation": theory.perturbation,
    "sensitivity": theory.sensitivity,
    "moving-pins": designs.moving_pins,
}
_SEARCHED = {
    "2C": designs.morphs,
    "3D": designs.circle_snapshots,
    "3E": designs.letters,
    "restarts-circle": designs.circle_restarts,
    "restarts-D": designs.letter_restarts,
}


def figure_names(wanted: tuple[str, ...]) -> list[str]:
    """The proper spelling of each wanted name; with none, every figure, the quick ones first."""
    known = {name.lower(): name for name in (*_EXACT, *_SEARCHED)}
    for name in wanted:
        if name.lower() not in known:
            raise ExperimentError(f"No figure is called {name}. Try {', '.join(known.values())}.")
    return [known[name.lower()] for name in wanted or known]


def draw_figure(name: str, steps: int, seed: int) -> Figure:
    """Draw one figure. Those that show designs run `steps` of Adam from `seed`."""
    return _EXACT[name]() if name in _EXACT else _SEARCHED[name](designs.AdamBudget(steps, seed))


def save_figures(
    names: tuple[str, ...],
    folder: Path,
    ending: str = "png",
    steps: int = 2000,
    seed: int = 0,
    advance: Callable[[], None] | None = None,
) -> list[Path]:
    """Save the named figures, or all, in `folder`. `advance` is called after each."""
    files = {name: folder / f"{name}.{ending}" for name in figure_names(names)}
    folder.mkdir(parents=True, exist_ok=True)  # fail before the searches, not after
    for name, file in files.items():
        save_figure(draw_figure(name, steps, seed), file)
        if advance:
            advance()
    return list(files.values())
