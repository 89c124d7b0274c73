"""Results in words and tables, for a terminal."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rig.terminal import say, warn

if TYPE_CHECKING:
    import pandas as pd

    from experiments.analysis.closure import PsiStar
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
    run, star, material = comparison.run, comparison.psi_star, comparison.material
    if comparison.misfit:
        warn(comparison.misfit)
    source = "simulated" if run.header.simulated else run.header.kind
    click.echo(f"{run.header.protocol.name}: {len(run.time_s)} steps, {run.status} ({source})")
    for label, rms_mm in (
        ("From the design" + (", if ideal" if material else ""), comparison.rms_design_mm),
        ("  of which the build (α)", comparison.rms_build_mm),
        ("  the loads", comparison.rms_load_mm if material else math.nan),
        ("  and the rest (play, noise)", comparison.rms_as_built_mm),
        ("From the design, as loaded", comparison.rms_expected_mm),
        ("The servo's miss of Ψ adds", comparison.rms_servo_mm),
    ):
        if not math.isnan(rms_mm):
            click.echo(f"{label:30}{rms_mm:6.2f} mm RMS")
    if comparison.target_error_percent is not None:
        click.echo(f"{'From the target':30}{comparison.target_error_percent:6.2f} % of its size")
    if material:
        click.echo(f"The material: {material}")
    click.echo(_closure_in_words(star, bool(material)) if star else comparison.psi_star_note)
    warn(*(warning for warning in comparison.warnings if warning != comparison.misfit))


def _closure_in_words(star: "PsiStar", loaded: bool) -> str:
    words = f"Ψ* = {star.measured_deg:.2f}° ± {star.sd_deg:.2f}°"
    if loaded:
        words += f" as driven, and {star.unloaded_deg:.2f}° ± {star.unloaded_sd_deg:.2f}° unloaded"
    if star.design_deg:
        words += f" (design {star.design_deg:.2f}°)"
    if star.contact_units:
        first, second = star.contact_units
        words += f"\nUnits {first} and {second} would touch at Ψ = {star.contact_deg:.2f}°"
    return words


def print_advice(advice: "Advice") -> None:
    """Print the moves of a trim and their gain."""
    click.echo("\n".join(advice.instructions) or "No pin is worth moving.")
    click.echo(advice.outlook)
