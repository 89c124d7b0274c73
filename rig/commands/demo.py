"""`rig demo`."""

from pathlib import Path

import click

from rig.commands._options import FOLDER
from rig.commands._results import print_advice, print_findings
from rig.resources import resource
from rig.terminal import say


@click.command("demo")
@click.option(
    "--out",
    type=FOLDER,
    metavar="DIR",
    help="The folder for its calibration, runs and report.  [default: demo/ in the lab]",
)
@click.pass_obj
def command(folder: Path, out: Path | None) -> None:
    """Calibrate, sweep the flower, trim it and report, all on the simulated bench.

    \b
    Example:
      rig demo --out demo
    """
    from experiments.analysis.comparison import Comparison, compare
    from experiments.analysis.trim import advise_on, trimmed_protocol
    from experiments.report import write_report
    from experiments.schemas.protocol import Protocol, load_protocol
    from experiments.storage.hdf5_reader import read_run
    from rig.lab import Lab
    from rig.workflows.running import start_run

    lab, paths = Lab(out or folder / "demo"), []

    def sweep(protocol: Protocol) -> Comparison:
        paths.append(start_run(lab, protocol, sim=True))
        comparison = compare(read_run(paths[-1]))
        print_findings(comparison)
        return comparison

    flower = load_protocol(resource("data") / "protocols" / "flower.yaml")
    advice = advise_on(sweep(flower))
    print_advice(advice)
    say("Making those moves on the simulated chain.")
    sweep(trimmed_protocol(flower, advice))
    report = lab.folder / "report.html"
    write_report(paths, report)
    click.echo(f"The report is {report.resolve()}")
