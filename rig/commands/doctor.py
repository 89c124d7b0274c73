"""`rig doctor`."""

from dataclasses import asdict
from pathlib import Path

import click

from rig.commands._options import json_option
from rig.terminal import print_json


@click.command("doctor")
@json_option
@click.pass_obj
def command(folder: Path, as_json: bool) -> None:
    """Check OpenCV, the disk, the ports, the firmware, the camera, its calibration and the markers.

    Nothing is moved. The exit status is 1 if anything needs mending.

    \b
    Example:
      rig doctor
    """
    from rig.workflows.checkup import examine

    findings = []
    for finding in examine(folder):
        findings.append(finding)
        if not as_json:
            click.echo(f"{'ok' if finding.ok else 'FAIL':5}{finding.check:13}{finding.message}")
    if as_json:
        print_json([asdict(finding) for finding in findings])
    if not all(finding.ok for finding in findings):
        raise click.exceptions.Exit(1)
