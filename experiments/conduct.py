"""Carrying out the experiment that a run's header describes, on any devices."""

from experiments.devices import Actuator, Camera, Monitor
from experiments.drive import Drive
from experiments.intersect import approach_closure
from experiments.logbook import Logbook
from experiments.observer import Observer, tracker_for
from experiments.run import Header
from experiments.sweep import sweep_in_one_stroke, sweep_in_steps
from vision.clock import Clock


def observer_for(header: Header, camera: Camera, clock: Clock, monitor: Monitor | None) -> Observer:
    """Return this run's eyes."""
    design = header.protocol.linkage
    tracker = tracker_for(header.calibration, header.markers, design)
    return Observer(camera, tracker, clock, monitor, design)


def drive_run(actuator: Actuator, observer: Observer, log: Logbook) -> None:
    """Take the steps of a sweep or a search for Ψ* that are still to be taken."""
    header = log.recorder.header
    protocol = header.protocol
    drive = Drive(actuator, observer, header.calibration.servo_curve(), protocol)
    if header.kind == "intersect":
        approach_closure(drive, protocol, log)
    elif header.kind == "stroke":
        sweep_in_one_stroke(drive, protocol, log)
    else:
        sweep_in_steps(drive, protocol, log)
