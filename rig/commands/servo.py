"""`rig servo`: the servo by hand, with no camera."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from rig.commands._options import Number, json_option, jump_option, port_option
from rig.terminal import print_json, say

if TYPE_CHECKING:
    from rig.lab import Lab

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
@click.option(
    "--from-last",
    is_flag=True,
    help="If the servo is not holding, take hold at its last pulse, and go on gently from there. "
    "You vouch that the chain has not been moved since.",
)
def move(psi_deg: float | None, pulse_us: float | None, **how: Any) -> None:
    """Move to an angle or a pulse, and hold there.

    \b
    Example:
      rig servo move --pulse 1500 --jump
    """
    from rig.workflows.servo_control import move_servo

    if (psi_deg is None) == (pulse_us is None):
        raise click.UsageError("Give either --psi or --pulse.")
    lab, port = _lab_and_port()
    held_us = move_servo(lab, psi_deg=psi_deg, pulse_us=pulse_us, port=port, **how)
    click.echo(f"Holding at {held_us} µs.")


@command.command()
def freeze() -> None:
    """Stop here and hold, whether the knob or the button was moving it.

    \b
    Example:
      rig servo freeze
    """
    from rig.workflows.servo_control import freeze_servo

    pulse_us = freeze_servo(*_lab_and_port())
    click.echo(f"Holding at {pulse_us} µs." if pulse_us else "The servo gets no pulses.")


@command.command()
@click.option("--here", is_flag=True, help="Let go without moving.")
@_speed_option
@jump_option
def park(here: bool, speed_us_s: float, jump: bool) -> None:
    """Fold the chain as far as it was calibrated, and let go.

    \b
    Example:
      rig servo park
    """
    from rig.workflows.servo_control import park_servo

    lab, port = _lab_and_port()
    if park_servo(lab, here=here, speed_us_s=speed_us_s, port=port, jump=jump):
        click.echo("Parked: the chain is folded, and the servo gets no pulses.")
    else:
        click.echo("The servo gets no pulses; it was not moved.")


@command.command()
def knob() -> None:
    """Hand the servo to the knob and the button.

    \b
    Example:
      rig servo knob
    """
    from rig.workflows.servo_control import hand_to_knob

    say(hand_to_knob(*_lab_and_port()))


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
    from rig.workflows.servo_control import servo_limits

    lab, port = _lab_and_port()
    now = servo_limits(lab, port=port, **given)
    if as_json:
        print_json(asdict(now))
    else:
        click.echo(
            f"{now.min_us} to {now.max_us} µs, at up to {now.speed_us_s} µs/s "
            f"and {now.accel_us_s2} µs/s²."
        )


def _lab_and_port() -> "tuple[Lab, str | None]":
    from rig.lab import Lab

    context = click.get_current_context()
    assert context.parent is not None
    return Lab(context.obj), context.parent.params["port"]
