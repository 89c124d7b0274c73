"""Results in words and tables, for a terminal."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rig.terminal import say, warn

if TYPE_CHECKING:
    import pandas as pd

    from experiments.analysis.comparison import Comparison
    from experiments.analysis.trim import Advice


def print_table(table: "pd.DataFrame") -> None:
    """Print a table and an empty line."""
    click.echo(table.to_string(index=False, na_rep="-", float_format="{:.4f}".format) + "\n")


def print_saved(path: Path, as_json: bool) -> None:
    """Name a run's file: as the result, unless that is JSON."""
    if as_json:
        say(f"Saved {path}.")
    else:
        click.echo(path)


def print_findings(comparison: "Comparison") -> None:
    """Print how far the chain is from the model, why, and where it closes."""
    run, star = comparison.run, comparison.psi_star
    source = "simulated" if run.header.simulated else run.header.kind
    click.echo(f"{run.header.protocol.name}: {len(run.time_s)} steps, {run.status} ({source})")
    for label, rms_mm in (
        ("From the design", comparison.rms_design_mm),
        ("  of which the build (α)", comparison.rms_build_mm),
        ("  and the rest (play, noise)", comparison.rms_as_built_mm),
        ("The servo's miss of Ψ adds", comparison.rms_servo_mm),
    ):
        if not math.isnan(rms_mm):
            click.echo(f"{label:30}{rms_mm:6.2f} mm RMS")
    if comparison.target_error_percent is not None:
        click.echo(f"{'From the target':30}{comparison.target_error_percent:6.2f} % of its size")
    if star is None:
        click.echo(comparison.psi_star_note)
    else:
        design = f" (design {star.design_deg:.2f}°)" if star.design_deg else ""
        click.echo(f"Ψ* = {star.measured_deg:.2f}° ± {star.sd_deg:.2f}°{design}")
        if star.contact_units:
            first, second = star.contact_units
            click.echo(f"Units {first} and {second} would touch at Ψ = {star.contact_deg:.2f}°")
    warn(*comparison.warnings)


def print_advice(advice: "Advice") -> None:
    """Print the moves of a trim and their gain."""
    click.echo("\n".join(map(str, advice.moves)) or "No pin is worth moving.")
    click.echo(advice.outlook)
