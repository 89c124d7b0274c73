"""Making a run in a lab, with its progress on the terminal."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from experiments.acquisition.experiment import observer_for, run_experiment
from experiments.acquisition.resuming import calibration_to_resume_with, remaining_protocol
from experiments.acquisition.step_recorder import StepRecorder
from experiments.acquisition.sweep import sweep_by_hand
from experiments.errors import ExperimentError, Stopped
from experiments.files.run_paths import journal_path
from experiments.files.signals import Signalled, stop_on_signals
from experiments.planning.dry_run import DryRun, dry_run
from experiments.planning.plan import (
    check_reach,
    check_sweep,
    fit_to_servo,
    layers_warning,
    plan_sweep,
)
from experiments.schemas.protocol import Protocol
from experiments.storage.recorder import Recorder, recover, stored_steps, unfinished_header
from experiments.storage.run import Header, Kind, Run, Step
from rig.lab import Lab
from rig.terminal import print_json, progress, say, warn
from rig.tracing import tracing
from rig.workflows.calibrating import calibrate_all
from rig.workflows.hardware import Bench, open_bench

_log = logging.getLogger(__name__)


def check_in_lab(lab: Lab, protocol: Protocol, sim: bool = False) -> DryRun:
    """Make a dry run with the lab's markers and servo, and tell of what is in doubt."""
    curve = lab.calibration(sim).servo
    result = dry_run(protocol, lab.settings.markers, curve)
    warn(*result.warnings)
    if curve is None:
        say("The servo's range was not checked, as it is not calibrated yet.")
    return result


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
        # A bad protocol is refused before a calibration is asked for.
        warn(*check_sweep(protocol, lab.settings.markers))
    elif kind == "intersect":
        warn(*layers_warning(protocol))
    calibration = lab.calibration(sim)
    if sim and calibration.servo is None:
        say("The simulated bench has no calibration here yet. It needs no hands to make one.")
        calibrate_all(lab, sim)
        calibration = lab.calibration(sim)
    calibration.projection()
    if kind != "manual":
        curve = calibration.servo_curve()
        if follows_protocol:
            protocol, warnings = fit_to_servo(protocol, curve)
            warn(*warnings)
    header = Header(kind, protocol, calibration, sim, lab.settings.markers, note, tags, keep_every)
    path = out or lab.new_run_path(protocol)
    create = partial(Recorder.create, path, header, say)
    with _on_bench(lab, header, create, live, as_json) as (bench, log):
        if kind == "manual":
            _by_hand(bench, log, idle_s)
        else:
            _by_servo(bench, log)
    return path


def resume_run(
    lab: Lab,
    path: Path,
    *,
    sim: bool = False,
    live: bool = False,
    as_json: bool = False,
    keep_every: int | None = None,
    out: Path | None = None,
) -> Path:
    """Take the steps that a sweep still lacks, into its own file or else `out`. Return the file."""
    header = unfinished_header(path)
    if header is None:
        recover_run(path)  # clears an old journal away
        say(f"{path} is complete, so there is nothing to resume.")
        return path
    _check_resumable(lab, path, header, sim)
    earlier_mm = np.array([step.sighting.joints_mm for step in stored_steps(path)])
    if out:
        return start_run(
            lab,
            remaining_protocol(header.protocol, len(earlier_mm)),
            sim=header.simulated,
            out=out,
            note=f"The rest of {path.name}. {header.notes}".strip(),
            tags=header.tags,
            keep_every=header.keep_every if keep_every is None else keep_every,
            live=live,
            as_json=as_json,
        )
    present = lab.calibration(header.simulated)
    calibration = calibration_to_resume_with(header.calibration, present, earlier_mm)
    check_reach(header.protocol, calibration.servo_curve())
    warn(*layers_warning(header.protocol))
    resumed = replace(header, calibration=calibration)
    with _on_bench(lab, resumed, partial(Recorder.resume, path, say), live, as_json) as (
        bench,
        log,
    ):
        log.recorder.header = resumed
        if present.camera and present != header.calibration:
            log.note(
                "The lab has been calibrated again. The run goes on with its own lens and table, "
                "and with the lab's servo curve and marker colours."
            )
        if keep_every is not None:
            log.recorder.keep_every(keep_every)
        _by_servo(bench, log)
    return path


def recover_run(path: Path) -> Run:
    """Make the file of a run whose process died."""
    with stop_on_signals():
        return recover(path, say)


def _check_resumable(lab: Lab, path: Path, header: Header, sim: bool) -> None:
    if header.kind != "sweep":
        raise ExperimentError(
            f"Only a sweep in steps can be resumed, and {path} is a run of the kind "
            f"'{header.kind}'. Start a new run; `rig recover {path}` keeps what this one stored."
        )
    if sim and not header.simulated:
        raise ExperimentError(f"{path} is a run of the real bench. Leave out --sim.")
    # The simulated bench is the same everywhere, so any lab will do for it.
    if not (header.simulated or lab.calibration(False).camera):
        raise ExperimentError(
            f"This lab has no calibration, so it is not the one in which {path} began. "
            "Resume it in its own lab, with `rig --lab FOLDER`."
        )


@contextmanager
def recording(recorder: Recorder, steps: int | None, as_json: bool) -> Iterator[StepRecorder]:
    """Show the progress toward `steps`, and finish the file on any exit."""
    problems = Counter[str]()

    def on_step(index: int, step: Step) -> None:
        advance()
        _log.info("Step %d is stored.", index)
        if step.sighting.problem:
            say(f"Step {index}: {step.sighting.problem}")
            problems[step.sighting.problem] += 1
        if as_json:
            angles = {
                "psi_commanded_deg": step.psi_commanded_deg,
                "psi_measured_deg": step.psi_measured_deg,
            }
            known = {key: None if math.isnan(deg) else deg for key, deg in angles.items()}
            print_json({"step": index, **known, "joints_seen": int(step.sighting.seen.sum())})

    left = steps and steps - recorder.steps
    try:
        with stop_on_signals(), recorder, progress(recorder.header.protocol.name, left) as advance:
            yield StepRecorder(recorder, on_step, say)
    except BaseException as error:
        if not journal_path(recorder.path).exists():
            with suppress(OSError):  # the terminal may have closed
                say(f"The steps taken so far are in {recorder.path}.")
                is_fault = not isinstance(error, KeyboardInterrupt | Stopped)
                if is_fault and recorder.header.kind != "footage":
                    say(f"`rig export {recorder.path} --trace FILE` saves what the devices did.")
        raise
    if problems.total() > 1:
        ((commonest, _),) = problems.most_common(1)
        warn(f"{problems.total()} frames were dropped. The commonest cause: {commonest}")


@contextmanager
def _on_bench(
    lab: Lab, header: Header, open_recorder: Callable[[], Recorder], live: bool, as_json: bool
) -> Iterator[tuple[Bench, StepRecorder]]:
    """Open the bench and then the run, and keep the trace of both in the run."""
    steps = len(plan_sweep(header.protocol)) if header.kind == "sweep" else None
    with_servo, opening_lines = header.kind != "manual", list[str]()
    with ExitStack() as stack:
        with tracing(opening_lines.append):
            bench = stack.enter_context(
                open_bench(lab, header.simulated, header.protocol, with_servo, live, header)
            )
        log = stack.enter_context(recording(open_recorder(), steps, as_json))
        log.recorder.add_trace("\n".join(opening_lines))
        stack.enter_context(tracing(log.recorder.add_trace))
        try:
            yield bench, log
        except BaseException:
            _log.debug("The run ends early.", exc_info=True)
            raise


def _by_servo(bench: Bench, log: StepRecorder) -> None:
    observer = observer_for(log.recorder.header, bench.camera, bench.clock, bench.monitor)
    run_experiment(bench.actuator, observer, log)


def _by_hand(bench: Bench, log: StepRecorder, idle_s: float) -> None:
    header = log.recorder.header
    say("Move the chain and let it rest; each new angle is stored. Ctrl-C ends the run.")
    if bench.sim:
        bench.sim.deploy_by_hand(header.protocol.sweep.psi_deg)
    observer = observer_for(header, bench.camera, bench.clock, bench.monitor)
    try:
        sweep_by_hand(observer, header.protocol, log, idle_s)
    except Signalled:
        raise  # not the user's own way to end the run, so it is aborted
    except (KeyboardInterrupt, Stopped) as ending:
        log.note(f"{str(ending) or 'Ended with Ctrl-C.'} Steps stored: {log.recorder.steps}.")
