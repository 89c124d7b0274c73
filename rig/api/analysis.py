"""The model, and runs set beside it."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from experiments.analysis import comparison
from experiments.analysis.comparison import Comparison
from experiments.analysis.prediction import prediction_table
from experiments.analysis.stored_run import StoredRun
from experiments.analysis.trim import HAND_SD_MM, MOST_MOVES, Advice, trim_run
from experiments.figures.paper.catalogue import save_figures
from experiments.report import write_report
from experiments.schemas.protocol import Protocol
from rig.api._arguments import File, check_choice, optional_path, protocol_of
from rig.api._stored_runs import opened, path_of


def predict(
    protocol: Protocol | File, psi_deg: float, from_deg: float | None = None
) -> pd.DataFrame:
    """Work out where the model puts every joint. The chain is loaded if it has a material.

    Args:
        protocol: A protocol, its file, or the name of an example.
        psi_deg: The angle Ψ.
        from_deg: Where a loaded chain starts, at rest. By default it comes to Ψ as its sweep does.

    Returns:
        A row for each joint: `joint`, `name`, and `x_mm` and `y_mm` in the base frame.

    Example:
        >>> print(rig.predict("ring.yaml", 90).set_index("name").loc["P9"])
    """
    return prediction_table(protocol_of(protocol), psi_deg, from_deg)


def compare(run: StoredRun | File) -> Comparison:
    """Fit the chain as it was built, and set the run beside the model.

    Args:
        run: The run, or its file.

    Raises:
        ExperimentError: The run shows too little of the chain.

    Example:
        >>> result = rig.compare("runs/arc.h5")
        >>> print(result.rms_design_mm, result.units())
    """
    return comparison.compare(opened(run).arrays)


def trim(
    run: StoredRun | File, moves: int = MOST_MOVES, hand_sd_mm: float = HAND_SD_MM
) -> tuple[Advice, Protocol]:
    """Choose the few pins to move that bring a built chain nearest to its design.

    Args:
        run: A run of the chain, or its file.
        moves: The most pins to move.
        hand_sd_mm: The standard deviation with which you can make a move.

    Returns:
        The advice, and the protocol to run once the pins are moved.

    Example:
        >>> advice, trimmed = rig.trim("runs/arc.h5", moves=3)
        >>> print(*advice.moves, advice.outlook)
    """
    return trim_run(opened(run).arrays, moves, hand_sd_mm)


def report(
    runs: StoredRun | File | Iterable[StoredRun | File], out: File, figures: File | None = None
) -> Path:
    """Write one offline page on a run, or on several side by side.

    Args:
        runs: A run or its file, or a list of them.
        out: The HTML file to write.
        figures: A folder in which to save each figure too, as PDF and SVG.

    Returns:
        The page's path.

    Example:
        >>> rig.report("runs/arc.h5", "arc.html")
    """
    several = [runs] if isinstance(runs, StoredRun | str | Path) else runs
    write_report([path_of(run) for run in several], Path(out), optional_path(figures))
    return Path(out)


def figures(
    names: str | Iterable[str] = (),
    out: File = "figures",
    *,
    format: str = "png",
    steps: int = 2000,
    seed: int = 0,
) -> list[Path]:
    """Redraw the paper's computed figures from the model.

    Args:
        names: Any that `rig figures --help` lists, such as "1D". With none, all are drawn, which
            takes a minute or two.
        out: The folder to save in.
        format: "png", "pdf" or "svg".
        steps: Steps of Adam, for the figures that show designs.
        seed: Seeds their random starts.

    Returns:
        The files that were written.

    Example:
        >>> rig.figures(["1C", "1D"], format="pdf")
    """
    check_choice("format", format, "png", "pdf", "svg")
    wanted = (names,) if isinstance(names, str) else tuple(names)
    return save_figures(wanted, Path(out), format, steps, seed)
