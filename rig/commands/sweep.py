"""`rig sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from rig.commands._options import (
    FILE,
    Number,
    json_option,
    live_option,
    new_run_options,
    pass_lab,
    protocol_option,
    sim_option,
)
from rig.commands._results import print_saved
from rig.terminal import print_json

if TYPE_CHECKING:
    from experiments.planning.dry_run import DryRun
    from experiments.schemas.protocol import Protocol
    from experiments.storage.run import Kind
    from rig.lab import Lab


@click.command("sweep")
@protocol_option("A protocol file, or the name of an example.")
@sim_option
@click.option("--dry-run", is_flag=True, help="Check the sweep and list its steps; move nothing.")
@click.option(
    "--resume",
    type=FILE,
    metavar="RUN.h5",
    help="Go on with a sweep that was cut short; with -o, as a new run.",
)
@click.option("--manual", is_flag=True, help="You move the chain, by hand or with the knob.")
@click.option(
    "--idle",
    "idle_s",
    type=Number(min=1),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="End a manual run after this long with no new angle.",
)
@click.option("--stroke", is_flag=True, help="Move in one stroke, and store every frame.")
@new_run_options
@live_option
@json_option
@pass_lab
def command(
    lab: "Lab",
    protocol: "Protocol | None",
    sim: bool,
    dry_run: bool,
    resume: Path | None,
    manual: bool,
    stroke: bool,
    live: bool,
    as_json: bool,
    **run: Any,
) -> None:
    """Run a protocol: move, wait for stillness, track and store.

    \b
    Example:
      rig sweep --protocol flower.yaml --dry-run
      rig sweep --protocol flower.yaml --sim -o flower.h5
    """
    from experiments.files.run_paths import run_path
    from rig.workflows import running

    begins_anew = protocol or dry_run or manual or stroke or run["note"] or run["tags"]
    if resume and not begins_anew:
        source = click.get_current_context().get_parameter_source("keep_every")
        path = running.resume_run(
            lab,
            run_path(resume),
            sim=sim,
            live=live,
            as_json=as_json,
            keep_every=None if source is ParameterSource.DEFAULT else run["keep_every"],
            out=run["out"],
        )
        print_saved(path, as_json)
    elif resume or not protocol:
        raise click.UsageError("Give either --protocol FILE, or --resume RUN.h5 on its own.")
    elif manual and stroke:
        raise click.UsageError("A manual run has no stroke. Give --manual or --stroke.")
    elif dry_run:
        _print_dry_run(running.check_in_lab(lab, protocol, sim), as_json)
    else:
        kind: Kind = "manual" if manual else "stroke" if stroke else "sweep"
        path = running.start_run(lab, protocol, kind, sim=sim, live=live, as_json=as_json, **run)
        print_saved(path, as_json)


def _print_dry_run(result: "DryRun", as_json: bool) -> None:
    if as_json:
        print_json(result.summary())
        return
    click.echo("step  psi_deg  arrives")
    for step in result.steps.to_dict("records"):
        way = "deploying" if step["deploying"] else "folding"
        if step["swing"]:
            way += ", in a swing about this angle"
        elif step["run_up_deg"]:
            way += f", from {step['run_up_deg']:g}° above"
        click.echo(f"{step['step']:4} {step['psi_deg']:8.2f}  {way}")
    count, (width_mm, depth_mm) = len(result.steps), result.table_mm
    click.echo(
        f"{count} steps, about {result.duration_s:.0f} s, with no lock and no contact.\n"
        f"The chain has {result.units} units, and needs {width_mm} × {depth_mm} mm of table."
    )
