"""`rig trim`."""

from pathlib import Path

import click

from rig.commands._options import FILE, Number, json_option, run_argument
from rig.commands._results import print_advice
from rig.terminal import print_json, say


@click.command("trim")
@run_argument
@click.option(
    "--moves",
    type=click.IntRange(0, 20),
    default=4,
    show_default=True,
    help="The most pins to move.",
)
@click.option(
    "--hand-error",
    "hand_sd_mm",
    type=Number(0, 5),
    default=0.05,
    show_default=True,
    metavar="MM",
    help="The standard deviation with which you can make a move.",
)
@click.option("-o", "--out", type=FILE, help="Save the protocol to run once the pins are moved.")
@json_option
def command(run: Path, moves: int, hand_sd_mm: float, out: Path | None, as_json: bool) -> None:
    """Say which few pins to move, and how far, to restore the shape or stroke.

    \b
    Example:
      rig trim runs/flower.h5 --moves 3 -o flower-trimmed.yaml
    """
    from experiments.analysis.trim import trim_run
    from experiments.schemas.protocol import save_protocol
    from experiments.storage.hdf5_reader import read_run

    advice, trimmed = trim_run(read_run(run), moves, hand_sd_mm)
    if out:
        save_protocol(trimmed, out)
        say(f"Saved {out}.")
    if as_json:
        print_json(advice.summary())
    else:
        print_advice(advice)
