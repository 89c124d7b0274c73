"""Working the servo with no camera."""

import math

from experiments.acquisition.devices import ServoLimits
from rig.api._arguments import File, check_range
from rig.lab import Lab
from rig.terminal import say
from rig.workflows import servo_control


def move_servo(
    *,
    psi_deg: float | None = None,
    pulse_us: float | None = None,
    speed_us_s: float = 150,
    jump: bool = False,
    from_last: bool = False,
    port: str | None = None,
    lab: File = ".",
) -> float | None:
    """Move the servo to an angle or a pulse, and hold it there.

    No camera watches this move: only the firmware's limits guard the chain.

    Args:
        psi_deg: The angle Ψ to move to. This needs the servo's calibration.
        pulse_us: Or the pulse width to move to.
        speed_us_s: How fast the pulse changes. About 11 µs make a degree.
        jump: Allow the first pulse since the Nano started, to which the servo jumps at full speed.
        from_last: If the servo is not holding, take hold at its last pulse, and go on gently from
            there. You vouch that the chain has not been moved since.
        port: The Nano's port. By default the lab's, or else the only likely one.
        lab: The lab's folder.

    Returns:
        The pulse that is held, in µs.

    Example:
        >>> rig.move_servo(psi_deg=120)
    """
    check_range("speed_us_s", speed_us_s, 1, math.inf)
    return servo_control.move_servo(
        Lab(lab),
        psi_deg=psi_deg,
        pulse_us=pulse_us,
        speed_us_s=speed_us_s,
        jump=jump,
        port=port,
        from_last=from_last,
    )


def freeze_servo(*, port: str | None = None, lab: File = ".") -> float | None:
    """Stop the servo and hold it, whether the knob or the button was moving it.

    The arguments are those of `move_servo`.

    Returns:
        The pulse that is held, in µs, or None if the servo gets no pulses.

    Example:
        >>> print(rig.freeze_servo())
    """
    return servo_control.freeze_servo(Lab(lab), port)


def park_servo(
    *,
    here: bool = False,
    speed_us_s: float = 150,
    jump: bool = False,
    port: str | None = None,
    lab: File = ".",
) -> bool:
    """Fold the chain as far as it was calibrated, and let go.

    The other arguments are those of `move_servo`.

    Args:
        here: Let go without moving.
        jump: If the servo is not holding, take hold at its last pulse. You vouch that the chain has
            not been moved since.

    Returns:
        Whether the chain was moved.

    Example:
        >>> rig.park_servo()
    """
    check_range("speed_us_s", speed_us_s, 1, math.inf)
    return servo_control.park_servo(
        Lab(lab), here=here, speed_us_s=speed_us_s, port=port, jump=jump
    )


def hand_to_knob(*, port: str | None = None, lab: File = ".") -> None:
    """Hand the servo to the knob and the button, and print where the knob will take hold.

    The arguments are those of `move_servo`.

    Example:
        >>> rig.hand_to_knob()
    """
    say(servo_control.hand_to_knob(Lab(lab), port))


def servo_limits(
    *,
    min_us: int | None = None,
    max_us: int | None = None,
    speed_us_s: int | None = None,
    accel_us_s2: int | None = None,
    port: str | None = None,
    lab: File = ".",
) -> ServoLimits:
    """Read the firmware's limits, after changing for good those that are given.

    The other arguments are those of `move_servo`.

    Args:
        min_us: The shortest pulse.
        max_us: The longest pulse.
        speed_us_s: The fastest that the pulse may change.
        accel_us_s2: Its greatest acceleration.

    Returns:
        The limits in force, as attributes of those four names.

    Example:
        >>> print(rig.servo_limits(min_us=1100, max_us=1900).speed_us_s)
    """
    return servo_control.servo_limits(
        Lab(lab),
        min_us=min_us,
        max_us=max_us,
        speed_us_s=speed_us_s,
        accel_us_s2=accel_us_s2,
        port=port,
    )
