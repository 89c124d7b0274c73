"""`rig servo`: the servo by hand, with no camera."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

import click

from rig.commands._options import Number, json_option, port_option
from rig.terminal import print_json, say

if TYPE_CHECKING:
    from experiments.schemas.servo_curve import ServoCurve
    from rig.link.servo import Servo

_speed_option = click.option(
    "--speed",
    "speed_us_s",
    type=Number(min=1),
    default=150,
    show_default=True,
    help="In µs/s; 11 µs are about a degree.",
)


@click.group("servo")
@port_option
def command(port: str | None) -> None:
    """Move, freeze or park the servo, set its limits, or hand it to the knob.

    No camera watches these moves: only the firmware's limits guard the chain.

    \b
    Example:
      rig servo move --psi 120
    """


@command.command()
@click.option("--psi", "psi_deg", type=float, metavar="DEG", help="Needs the servo's calibration.")
@click.option("--pulse", "pulse_us", type=float, metavar="US", help="The pulse width.")
@_speed_option
@click.option("--jump", is_flag=True, help="Allow a first pulse, which moves at full speed.")
def move(psi_deg: float | None, pulse_us: float | None, speed_us_s: float, jump: bool) -> None:
    """Move to an angle or a pulse, and hold there.

    \b
    Example:
      rig servo move --pulse 1500 --jump
    """
    from experiments.errors import DeviceError

    if (psi_deg is None) == (pulse_us is None):
        raise click.UsageError("Give either --psi or --pulse.")
    with _connect() as servo:
        now_us = servo.status().pulse_us
        if now_us is None and not jump:
            raise DeviceError(
                "The servo has had no pulse since the Nano started, so this move would be a jump "
                "at full speed. Take hold with the knob (`rig servo knob`); or add --jump if the "
                "chain is off, or already stands there."
            )
        if psi_deg is not None:
            curve = _curve()
            deploying = now_us is None or psi_deg < curve.psi_deg(now_us, True)
            pulse_us = curve.pulse_us(psi_deg, deploying)
        assert pulse_us is not None
        servo.move(pulse_us, speed_us_s)
        click.echo(f"Holding at {servo.wait().pulse_us} µs.")


@command.command()
def freeze() -> None:
    """Stop here and hold, whether the knob or the button was moving it.

    \b
    Example:
      rig servo freeze
    """
    with _connect() as servo:
        servo.stop()
        pulse_us = servo.status().pulse_us
    click.echo(f"Holding at {pulse_us} µs." if pulse_us else "The servo gets no pulses.")


@command.command()
@click.option("--here", is_flag=True, help="Let go without moving.")
@_speed_option
def park(here: bool, speed_us_s: float) -> None:
    """Fold the chain as far as it was calibrated, and let go.

    \b
    Example:
      rig servo park
    """
    with _connect() as servo:
        if here or servo.status().pulse_us is None:
            servo.release()
            click.echo("The servo gets no pulses; it was not moved.")
            return
        curve, limits = _curve(), servo.limits()
        folded_us = curve.pulse_us(curve.psi_range_deg[1], deploying=False)
        servo.park(min(max(folded_us, limits.min_us), limits.max_us), speed_us_s)
        click.echo("Parked: the chain is folded, and the servo gets no pulses.")


@command.command()
def knob() -> None:
    """Hand the servo to the knob and the button.

    \b
    Example:
      rig servo knob
    """
    with _connect() as servo:
        servo.follow_knob()
    say("The knob takes hold once it is turned to where the servo stands.")


@command.command()
@click.option("--min", "min_us", type=int, metavar="US", help="The shortest pulse.")
@click.option("--max", "max_us", type=int, metavar="US", help="The longest pulse.")
@click.option("--speed", "speed_us_s", type=int, help="In µs/s.")
@click.option("--accel", "accel_us_s2", type=int, help="In µs/s².")
@json_option
def limits(as_json: bool, **given: int | None) -> None:
    """Show the firmware's limits, or change them for good.

    \b
    Example:
      rig servo limits --min 1100 --max 1900
    """
    with _connect() as servo:
        if changes := {name: value for name, value in given.items() if value is not None}:
            servo.set_limits(replace(servo.limits(), **changes))
        now = servo.limits()
    if as_json:
        print_json(asdict(now))
    else:
        click.echo(
            f"{now.min_us} to {now.max_us} µs, at up to {now.speed_us_s} µs/s "
            f"and {now.accel_us_s2} µs/s²."
        )


def _connect() -> "Servo":
    from rig.lab import Lab
    from rig.link.ports import connect

    context = click.get_current_context()
    assert context.parent is not None
    return connect(context.parent.params["port"] or Lab(context.obj).settings.port)


def _curve() -> "ServoCurve":
    from rig.lab import Lab

    return Lab(click.get_current_context().obj).calibration(False).servo_curve()
