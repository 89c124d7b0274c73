"""Making a run in a lab, with its progress on the terminal."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from experiments.acquisition.experiment import observer_for, run_experiment
from experiments.acquisition.step_recorder import StepRecorder
from experiments.acquisition.sweep import sweep_by_hand
from experiments.errors import ExperimentError, Stopped
from experiments.schemas.plan import check_reach, check_sweep, plan_sweep
from experiments.schemas.protocol import Protocol
from experiments.storage.recorder import Recorder, unfinished_header
from experiments.storage.run import Header, Kind, Step
from rig.calibrating import calibrate_all
from rig.hardware import Bench, open_bench
from rig.lab import Lab
from rig.terminal import print_json, progress, say


def start_run(
    lab: Lab,
    protocol: Protocol,
    kind: Kind = "sweep",
    *,
    sim: bool = False,
    out: Path | None = None,
    note: str = "",
    tags: tuple[str, ...] = (),
    keep_every: int = 1,
    live: bool = False,
    as_json: bool = False,
    idle_s: float = 60,
) -> Path:
    """Check what can be checked, open the bench, and record a new run. Return its file."""
    follows_protocol = kind in ("sweep", "stroke")
    if follows_protocol:
        check_sweep(protocol)  # a bad protocol is refused before a calibration is asked for
    calibration = lab.calibration(sim)
    if sim and calibration.servo is None:
        say("The simulated bench has no calibration here yet. It needs no hands to make one.")
        calibrate_all(lab, sim)
        calibration = lab.calibration(sim)
    calibration.projection()
    if kind != "manual":
        curve = calibration.servo_curve()
        if follows_protocol:
            check_reach(protocol, curve)
    header = Header(kind, protocol, calibration, sim, lab.settings.markers, note, tags, keep_every)
    path = out or lab.new_run_path(protocol)
    steps = len(plan_sweep(protocol)) if kind == "sweep" else None
    with (
        open_bench(lab, sim, protocol, servo=kind != "manual", live=live, run=header) as bench,
        recording(Recorder.create(path, header), steps, as_json) as log,
    ):
        if kind == "manual":
            _by_hand(bench, log, idle_s)
        else:
            _by_servo(bench, log)
    return path


def resume_run(
    lab: Lab, path: Path, *, sim: bool = False, live: bool = False, as_json: bool = False
) -> None:
    """Take the steps that a sweep still lacks, on the kind of bench on which it began."""
    header = unfinished_header(path)
    if header is None:
        say(f"{path} is complete, so there is nothing to resume.")
        return
    if header.kind != "sweep":
        raise ExperimentError(
            f"Only a sweep in steps can be resumed, and {path} is a run of the kind "
            f"'{header.kind}'. Start a new run; `rig recover {path}` keeps what this one stored."
        )
    if sim and not header.simulated:
        raise ExperimentError(f"{path} is a run of the real bench. Leave out --sim.")
    calibration = lab.calibration(header.simulated)
    # The simulated bench is the same everywhere, so a lab that has not met it has no objection.
    if calibration != header.calibration and (calibration.camera or not header.simulated):
        raise ExperimentError(
            f"This lab's calibration is not the one with which {path} began, so its steps would "
            "not fit together. Resume it in its own lab, or start a new run."
        )
    with (
        open_bench(lab, header.simulated, header.protocol, live=live, run=header) as bench,
        recording(Recorder.resume(path), len(plan_sweep(header.protocol)), as_json) as log,
    ):
        _by_servo(bench, log)


@contextmanager
def recording(recorder: Recorder, steps: int | None, as_json: bool) -> Iterator[StepRecorder]:
    """Give a logbook that shows its progress toward `steps`, and finish the file on any exit."""

    def on_step(index: int, step: Step) -> None:
        advance()
        if step.sighting.problem:
            say(f"Step {index}: {step.sighting.problem}")
        if as_json:
            angles = {
                "psi_commanded_deg": step.psi_commanded_deg,
                "psi_measured_deg": step.psi_measured_deg,
            }
            known = {key: None if math.isnan(deg) else deg for key, deg in angles.items()}
            print_json({"step": index, **known, "joints_seen": int(step.sighting.seen.sum())})

    left = steps and steps - recorder.steps
    try:
        with recorder, progress(recorder.header.protocol.name, left) as advance:
            yield StepRecorder(recorder, on_step, say)
    except BaseException:
        if recorder.path.exists():
            say(f"The steps taken so far are in {recorder.path}.")
        raise


def _by_servo(bench: Bench, log: StepRecorder) -> None:
    observer = observer_for(log.recorder.header, bench.camera, bench.clock, bench.monitor)
    run_experiment(bench.actuator, observer, log)


def _by_hand(bench: Bench, log: StepRecorder, idle_s: float) -> None:
    header = log.recorder.header
    say("Move the chain and let it rest; each new angle is stored. Ctrl-C ends the run.")
    if bench.sim:
        bench.sim.deploy_by_hand(header.protocol.sweep.psi_deg)
    with suppress(KeyboardInterrupt, Stopped):  # for a manual run, these are the normal end
        observer = observer_for(header, bench.camera, bench.clock, bench.monitor)
        sweep_by_hand(observer, header.protocol, log, idle_s)
