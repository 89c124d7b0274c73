"""Running a protocol: by servo in steps or in one stroke, or by hand."""

import math

import numpy as np

from experiments.acquisition.drive import Drive
from experiments.acquisition.observer import Observer
from experiments.acquisition.resuming import check_same_chain
from experiments.acquisition.servo_moves import stopping
from experiments.acquisition.step_recorder import StepRecorder
from experiments.schemas.plan import plan_sweep
from experiments.schemas.protocol import Protocol

_NEW_ANGLE_DEG = 1.0  # well above the scatter of Ψ, well below a deliberate move


def sweep_in_steps(drive: Drive, protocol: Protocol, log: StepRecorder) -> None:
    """Take the steps of the plan that the log does not hold yet."""
    tolerance_deg = protocol.sweep.tolerance_deg
    with stopping(drive.actuator):
        if log.recorder.earlier_mm:
            now = drive.observer.wait_until_still(0.0).sighting
            check_same_chain(np.array(log.recorder.earlier_mm), now)
        drive.start()
        here_deg = math.nan
        for step in plan_sweep(protocol)[log.recorder.steps :]:
            if step.psi_deg == here_deg:
                seen = drive.observer.look()
            else:
                if tolerance_deg:
                    seen = drive.reach(step.psi_deg, step.deploying, tolerance_deg)
                else:
                    seen = drive.go(step.psi_deg, step.deploying)
                if not seen.still:
                    log.note(f"The chain was not seen to come to rest at {step.psi_deg:g}°.")
            here_deg = step.psi_deg
            log.note(*drive.actuator.take_events())
            log.add(seen, step.psi_deg, drive.pulse_us)


def sweep_in_one_stroke(drive: Drive, protocol: Protocol, log: StepRecorder) -> None:
    """Go from the first angle to the last without stopping, and store every frame."""
    first_deg, last_deg = protocol.sweep.psi_deg[0], protocol.sweep.psi_deg[-1]
    with stopping(drive.actuator):
        drive.start()
        log.add(drive.go(first_deg, deploying=last_deg < first_deg), first_deg, drive.pulse_us)
        for commanded_deg, seen in drive.glide(last_deg):
            log.add(seen, commanded_deg, drive.pulse_us)
        log.note(*drive.actuator.take_events())


def sweep_by_hand(observer: Observer, protocol: Protocol, log: StepRecorder, idle_s: float) -> None:
    """Store a step each time the chain comes to rest at a new angle, until it idles that long."""
    stored_deg, stored_s = math.inf, observer.clock.monotonic()
    while observer.clock.monotonic() - stored_s < idle_s:
        seen = observer.wait_until_still(protocol.sweep.settle_s)
        if seen.still and abs(seen.psi_deg - stored_deg) >= _NEW_ANGLE_DEG:
            log.add(seen)
            stored_deg, stored_s = seen.psi_deg, seen.time_s
