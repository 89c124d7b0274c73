"""Working a lab's servo with no camera. Only the firmware's limits guard these moves."""

from dataclasses import replace

from experiments.acquisition.devices import ServoLimits
from experiments.errors import DeviceError
from rig.lab import Lab
from rig.link.ports import connect
from rig.link.servo import Servo


def no_pulse_error(servo: Servo) -> DeviceError:
    """Return the refusal of a first move, with the safe ways to take hold of the chain."""
    cure = (
        "Take the chain off the horn, run `rig servo move --pulse 1500 --jump`, and mount the "
        "chain again half open."
    )
    if standing_us := servo.standing_pulse_us():
        cure += (
            " Or, if the chain has not been moved since the servo last held it, take hold where "
            f"it stands with `rig servo move --pulse {standing_us} --jump`."
        )
    return DeviceError(
        "The servo has had no pulse since the Nano started, so its first move is a jump at full "
        f"speed. {cure}"
    )


def move_servo(
    lab: Lab,
    *,
    psi_deg: float | None = None,
    pulse_us: float | None = None,
    speed_us_s: float = 150,
    jump: bool = False,
    port: str | None = None,
) -> float | None:
    """Move to an angle or to a pulse, and return the pulse that is then held."""
    if (psi_deg is None) == (pulse_us is None):
        raise DeviceError("Give either an angle or a pulse.")
    with _connect(lab, port) as servo:
        now_us = servo.status().pulse_us
        if now_us is None and not jump:
            raise no_pulse_error(servo)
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
    lab: Lab, *, here: bool = False, speed_us_s: float = 150, port: str | None = None
) -> bool:
    """Fold the chain unless told `here`, and let go. Return whether it was moved."""
    with _connect(lab, port) as servo:
        if here or servo.status().pulse_us is None:
            servo.release()
            return False
        curve, limits = lab.calibration(False).servo_curve(), servo.limits()
        folded_us = curve.pulse_us(curve.psi_range_deg[1], deploying=False)
        servo.park(min(max(folded_us, limits.min_us), limits.max_us), speed_us_s)
        return True


def hand_to_knob(lab: Lab, port: str | None = None) -> str:
    """Hand the servo to the knob, and return what to expect of it."""
    with _connect(lab, port) as servo:
        is_holding, standing_us = servo.status().pulse_us is not None, servo.standing_pulse_us()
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
