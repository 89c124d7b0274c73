"""`rig compare`."""

from pathlib import Path

import click

from rig.commands._options import FILE, json_option, run_argument
from rig.terminal import print_json, say

_QUICKLY_TRIMMED = 60  # units; the time and the memory of a trim grow as their square


@click.command("compare")
@run_argument
@click.option(
    "--save-kit",
    "kit_path",
    type=FILE,
    help="Save the kit with its material as measured, to design the next chain for.",
)
@json_option
def command(run: Path, as_json: bool, kit_path: Path | None = None) -> None:
    """Set a run beside the model: errors, their causes, α as built, the loads and Ψ*.

    \b
    Examples:
      rig compare runs/flower.h5
      rig compare runs/flower.h5 --save-kit measured.yaml
    """
    from experiments.analysis.comparison import compare
    from experiments.analysis.trim import usual_advice
    from experiments.schemas.kit import save_kit
    from experiments.storage.hdf5_reader import read_run
    from rig.commands._results import print_findings, print_table

    comparison = compare(read_run(run))
    if as_json:
        print_json(comparison.summary())
    else:
        if comparison.misfit:  # said first, so that nobody takes the tables on trust
            print_findings(comparison)
        print_table(comparison.steps().drop(columns=["pulse_us", "problem"]))
        print_table(comparison.units())
        if not comparison.misfit:
            print_findings(comparison)
    if kit_path:
        save_kit(comparison.measured_kit(), kit_path)
        ideal = " The chain looks ideal, so its material has no clearance and no friction."
        say(f"Saved {kit_path}.{'' if comparison.material else ideal}")
    # The advice is kept, so `rig trim` then answers without loading the model again.
    advice = usual_advice(comparison) if len(comparison.alpha) <= _QUICKLY_TRIMMED else None
    if advice and advice.moves:
        say(
            f"Moving {len(advice.moves)} of the pins would take the error from "
            f"{advice.error_now_mm:.2f} to {advice.error_expected_mm:.2f} mm RMS. See `rig trim`."
        )
