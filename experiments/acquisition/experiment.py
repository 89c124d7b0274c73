"""Carrying out the experiment that a run's header describes, on any devices."""

from experiments.acquisition.devices import Actuator, Camera, Monitor
from experiments.acquisition.drive import ChainDrive
from experiments.acquisition.guard import ChainGuard
from experiments.acquisition.intersect import approach_closure
from experiments.acquisition.observer import Observer, marker_size_mm, tracker_for
from experiments.acquisition.step_recorder import StepRecorder
from experiments.acquisition.sweep import sweep_in_one_stroke, sweep_in_steps
from experiments.planning.plan import parts_to_guard
from experiments.storage.run import Header
from vision.sources.clock import Clock


def observer_for(header: Header, camera: Camera, clock: Clock, monitor: Monitor | None) -> Observer:
    """Return the camera and tracker for this run."""
    design = header.protocol.linkage
    tracker = tracker_for(header.calibration, header.markers, design)
    return Observer(camera, tracker, clock, monitor, design)


def run_experiment(actuator: Actuator, observer: Observer, log: StepRecorder) -> None:
    """Take the steps of a sweep or a search for Ψ* that are still to be taken."""
    header = log.recorder.header
    protocol = header.protocol
    curve = header.calibration.servo_curve()
    marker_mm = marker_size_mm(observer, header.calibration, header.markers)
    parts = parts_to_guard(protocol, header.markers, marker_mm)
    drive = ChainDrive(actuator, observer, ChainGuard(parts), curve, protocol.sweep)
    if header.kind == "intersect":
        approach_closure(drive, protocol, log)
    elif header.kind == "stroke":
        sweep_in_one_stroke(drive, protocol, log)
    else:
        sweep_in_steps(drive, protocol, log)
