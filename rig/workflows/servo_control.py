"""Working a lab's servo with no camera. Only the firmware's limits guard these moves."""

import sys
from dataclasses import replace

import click

from experiments.acquisition.devices import ServoLimits
from experiments.errors import DeviceError
from rig.lab import Lab
from rig.link.ports import connect
from rig.link.servo import Servo
from rig.terminal import say

_SPEED_US_S = 150


def no_pulse_error(servo: Servo, flag: str = "--from-last") -> DeviceError:
    """Return the refusal of a first move. `flag` is the command's own way to take hold."""
    cure = (
        "Take the chain off the horn, run `rig servo move --pulse 1500 --jump`, and mount the "
        "chain again half open."
    )
    if last_us := servo.last_pulse_us():
        cure = (
            f"If the chain has not been moved since the servo last held it, add {flag}, which "
            f"takes hold there, at {last_us} µs. If it has: {cure[0].lower()}{cure[1:]}"
        )
    return DeviceError(
        f"The servo gets no pulses, so its first move is a jump at full speed. {cure}"
    )


def pulse_to_take_hold(servo: Servo, is_unmoved: bool) -> int | None:
    """Return the last pulse, if the user vouches that the chain is still there, or says so now."""
    last_us = servo.last_pulse_us()
    if last_us and not is_unmoved and sys.stdin and sys.stdin.isatty():
        is_unmoved = click.confirm(
            f"The servo is not holding, and will jump to where it last stood, at {last_us} µs. "
            "Is the chain still where the servo left it?",
            err=True,
        )
    return last_us if is_unmoved else None


def take_hold(servo: Servo, pulse_us: int) -> None:
    """Send a first pulse. If that is outside the limits, go on from there to the nearer one."""
    limits = servo.limits()
    servo.stop()
    try:
        servo.set_limits(limits.widened_to(pulse_us), save=False)
        servo.move(pulse_us, _SPEED_US_S)
        servo.move(limits.nearest_us(pulse_us), _SPEED_US_S)
        servo.wait()
    except BaseException:
        servo.release()
        raise
    finally:
        servo.set_limits(limits, save=False)


def move_servo(
    lab: Lab,
    *,
    psi_deg: float | None = None,
    pulse_us: float | None = None,
    speed_us_s: float = 150,
    jump: bool = False,
    port: str | None = None,
    from_last: bool = False,
) -> float | None:
    """Move to an angle or to a pulse, and return the pulse that is then held."""
    if (psi_deg is None) == (pulse_us is None):
        raise DeviceError("Give either an angle or a pulse.")
    if jump and from_last:
        raise DeviceError("A first move is either a jump or from the last pulse. Choose one.")
    with _connect(lab, port) as servo:
        now_us = servo.status().pulse_us
        if now_us is None and not jump:
            if (now_us := pulse_to_take_hold(servo, from_last)) is None:
                raise no_pulse_error(servo)
            take_hold(servo, now_us)
        if psi_deg is not None:
            curve = lab.calibration(False).servo_curve()
            deploying = now_us is None or psi_deg < curve.psi_deg(now_us, True)
            pulse_us = curve.pulse_us(psi_deg, deploying)
        assert pulse_us is not None
        servo.move(pulse_us, speed_us_s)
        return servo.wait().pulse_us


def freeze_servo(lab: Lab, port: str | None = None) -> float | None:
    """Stop any motion, and return the pulse that is held, if there is one."""
    with _connect(lab, port) as servo:
        servo.stop()
        return servo.status().pulse_us


def park_servo(
    lab: Lab,
    *,
    here: bool = False,
    speed_us_s: float = 150,
    port: str | None = None,
    jump: bool = False,
) -> bool:
    """Fold the chain unless told `here`, and let go. Return whether it was moved."""
    with _connect(lab, port) as servo:
        if not here and servo.status().pulse_us is None:
            if last_us := pulse_to_take_hold(servo, jump):
                take_hold(servo, last_us)
            else:
                say("To fold a chain that has not been moved since the servo let go, add --jump.")
        if here or servo.status().pulse_us is None:
            servo.release()
            return False
        curve, limits = lab.calibration(False).servo_curve(), servo.limits()
        folded_us = curve.pulse_us(curve.psi_range_deg[1], deploying=False)
        servo.park(limits.nearest_us(folded_us), speed_us_s)
        return True


def hand_to_knob(lab: Lab, port: str | None = None) -> str:
    """Hand the servo to the knob, and return what to expect of it."""
    with _connect(lab, port) as servo:
        is_holding, standing_us = servo.status().pulse_us is not None, servo.last_pulse_us()
        servo.follow_knob()
    if is_holding:
        return "The knob takes hold once it is turned to where the servo stands."
    if standing_us:
        return (
            f"The knob takes hold at {standing_us} µs, where the servo last stood. If the chain "
            "has been moved since, it jumps back there."
        )
    return (
        "With this firmware the servo jumps to wherever the knob points, at full speed. Take the "
        "chain off before you turn it, or run `rig flash`."
    )


def servo_limits(
    lab: Lab,
    *,
    min_us: int | None = None,
    max_us: int | None = None,
    speed_us_s: int | None = None,
    accel_us_s2: int | None = None,
    port: str | None = None,
) -> ServoLimits:
    """Change, for good, those of the firmware's limits that are given, and return them all."""
    given = {"min_us": min_us, "max_us": max_us, "speed_us_s": speed_us_s}
    given["accel_us_s2"] = accel_us_s2
    with _connect(lab, port) as servo:
        if changes := {name: value for name, value in given.items() if value is not None}:
            servo.set_limits(replace(servo.limits(), **changes))
        return servo.limits()


def _connect(lab: Lab, port: str | None) -> Servo:
    return connect(port or lab.settings.port)
