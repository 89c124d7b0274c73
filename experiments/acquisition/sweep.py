"""Running a protocol: by servo in steps or in one stroke, or by hand."""

import math

import numpy as np

from experiments.acquisition.drive import ChainDrive
from experiments.acquisition.observer import Observation, Observer
from experiments.acquisition.resuming import check_same_chain
from experiments.acquisition.step_recorder import StepRecorder
from experiments.planning.plan import PlannedStep, plan_sweep
from experiments.schemas.protocol import Protocol
from experiments.storage.run import WARNING

_SWING_PER_LAG = 1.6
_SWING_ROOM_DEG = 2.0
_NEW_ANGLE_DEG = 1.0  # well above the scatter of Ψ, well below a deliberate move


def sweep_in_steps(drive: ChainDrive, protocol: Protocol, log: StepRecorder) -> None:
    """Take the steps of the plan that the log does not hold yet."""
    earlier_mm = np.array(log.recorder.earlier_mm)
    with drive.stopping(lambda text: log.note(WARNING + text)):
        drive.start(check=lambda now: check_same_chain(earlier_mm, now.sighting))
        here_deg = first_swing_deg = math.nan
        for step in plan_sweep(protocol)[log.recorder.steps :]:
            psi_deg = step.psi_deg
            if step.run_up_deg:
                _run_up(drive, psi_deg + step.run_up_deg, log)
            if step.swing:
                if abs(step.swing) == 1 or math.isnan(first_swing_deg):
                    first_swing_deg = _first_swing_deg(drive, psi_deg, log)
                psi_deg += step.swing * first_swing_deg
                seen = drive.go(psi_deg, step.deploying)
            elif psi_deg == here_deg and not step.run_up_deg:
                seen = drive.look()
            else:
                seen = _arrive(drive, step, protocol.sweep.tolerance_deg, log)
            here_deg = psi_deg
            log.note(*drive.take_events())
            log.add(seen, psi_deg, drive.pulse_us)


def _arrive(
    drive: ChainDrive, step: PlannedStep, tolerance_deg: float | None, log: StepRecorder
) -> Observation:
    if tolerance_deg:
        seen = drive.reach(step.psi_deg, step.deploying, tolerance_deg)
    else:
        seen = drive.go(step.psi_deg, step.deploying)
    if not seen.still:
        log.note(f"The chain was not seen to come to rest at {step.psi_deg:g}°.")
    return seen


def _run_up(drive: ChainDrive, top_deg: float, log: StepRecorder) -> None:
    if obstacle := drive.go_toward(top_deg):
        log.note(
            f"{WARNING}The run-up ended at {drive.psi_deg:.1f}°, short of {top_deg:g}°. "
            f"{obstacle.problem}"
        )


def _first_swing_deg(drive: ChainDrive, psi_deg: float, log: StepRecorder) -> float:
    """Return the size of the first relaxing swing: enough to move the tail, if there is room."""
    wanted_deg = _SWING_PER_LAG * drive.guard.greatest_lag_deg()
    lowest_deg, highest_deg = drive.curve.psi_range_deg
    swing_deg = min(wanted_deg, psi_deg - lowest_deg, highest_deg - psi_deg)
    if obstacle := drive.guard.first_obstacle(psi_deg - swing_deg - _SWING_ROOM_DEG):
        clear_deg = psi_deg - obstacle.psi_deg - _SWING_ROOM_DEG - drive.guard.turn_back_deg()
        swing_deg = max(clear_deg, 0.0)
    if swing_deg < wanted_deg - 1:
        log.note(
            f"{WARNING}Relaxing needs swings of {wanted_deg:.0f}°, and there is room for only "
            f"{swing_deg:.0f}°. Some of the lag will stay."
        )
    return swing_deg


def sweep_in_one_stroke(drive: ChainDrive, protocol: Protocol, log: StepRecorder) -> None:
    """Go from the first angle to the last without stopping, and store every frame."""
    sweep = protocol.sweep
    first_deg, last_deg = sweep.psi_deg[0], sweep.psi_deg[-1]
    with drive.stopping(lambda text: log.note(WARNING + text)):
        drive.start()
        if sweep.run_up_deg:
            _run_up(drive, first_deg + sweep.run_up_deg, log)
        deploying = sweep.run_up_deg > 0 or last_deg < first_deg
        log.add(drive.go(first_deg, deploying), first_deg, drive.pulse_us)
        for commanded_deg, seen in drive.glide(last_deg, log.note):
            log.add(seen, commanded_deg, drive.pulse_us)
        log.note(*drive.take_events())


def sweep_by_hand(observer: Observer, protocol: Protocol, log: StepRecorder, idle_s: float) -> None:
    """Store a step each time the chain comes to rest at a new angle, until it idles that long."""
    stored_deg, stored_s = math.inf, observer.clock.monotonic()
    while observer.clock.monotonic() - stored_s < idle_s:
        seen = observer.wait_until_still(protocol.sweep.settle_s)
        if seen.still and abs(seen.psi_deg - stored_deg) >= _NEW_ANGLE_DEG:
            log.add(seen)
            stored_deg, stored_s = seen.psi_deg, seen.time_s
