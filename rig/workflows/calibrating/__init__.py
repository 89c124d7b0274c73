"""Guiding a user through calibration. Each module is one step, saved as soon as it is done."""

from rig.lab import Lab
from rig.terminal import say
from rig.workflows.calibrating import camera, markers, servo, table
from rig.workflows.hardware import open_bench


def calibrate_all(
    lab: Lab,
    simulated: bool,
    marker_height_mm: float | None = None,
    live: bool = False,
    jump: bool = False,
) -> None:
    """Run the four steps on one open bench."""
    with open_bench(lab, simulated, live=live) as bench:
        say("Step 1 of 4: the camera's lens.")
        camera.on_bench(lab, bench)
        say("Step 2 of 4: the table.")
        table.on_bench(lab, bench, marker_height_mm=marker_height_mm)
        say("Step 3 of 4: the markers.")
        markers.on_bench(lab, bench)
        say("Step 4 of 4: the servo.")
        servo.on_bench(lab, bench, jump=jump)
