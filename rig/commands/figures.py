"""`rig figures`."""

from pathlib import Path

import click

from rig.commands._options import FOLDER
from rig.terminal import progress


@click.command("figures")
@click.argument("names", nargs=-1)
@click.option(
    "-o",
    "--out",
    type=FOLDER,
    default="figures",
    show_default=True,
    help="The folder to save in.",
)
@click.option(
    "--format", "ending", type=click.Choice(["png", "pdf", "svg"]), default="png", show_default=True
)
@click.option(
    "--steps",
    type=click.IntRange(min=1),
    default=2000,
    show_default=True,
    help="Steps of Adam for the figures that show designs.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Seeds the random starts.")
def command(names: tuple[str, ...], out: Path, ending: str, steps: int, seed: int) -> None:
    """Redraw the paper's computed figures from our model.

    NAMES are any of 1C, 1D, 2C, 3A, 3B, 3D, 3E, perturbation, sensitivity, restarts-circle,
    restarts-D and moving-pins. With none, all are drawn, which takes a minute or two.

    \b
    Example:
      rig figures 1D 3B --format pdf
    """
    from experiments.figures.paper.catalogue import figure_names, save_figures

    with progress("Drawing", len(figure_names(names))) as advance:
        files = save_figures(names, out, ending, steps, seed, advance)
    click.echo("\n".join(map(str, files)))
