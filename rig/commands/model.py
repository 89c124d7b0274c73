"""`rig model`: the paper's relations, one subcommand each."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from rig.commands._options import Number, json_option, protocol_option, read_target, target_options
from rig.terminal import print_json, say

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol

_between = partial(Number, min_open=True, max_open=True)
_ALPHA, _ANGLE, _UNITS = _between(0, 1), _between(0, 180), click.IntRange(1, 1000)
_alpha = click.option("--alpha", type=_ALPHA, required=True, help="The aspect ratio α.")
_units = click.option("--units", type=_UNITS, required=True, help="The number of units, N.")
_psi = click.option("--psi", "psi_deg", type=_ANGLE, required=True, help="Ψ in degrees.")
_bar_length = click.option(
    "--bar-length", type=_between(0, 1e6), default=80, show_default=True, help="l in mm."
)


def _print(as_json: bool, **columns: Any) -> None:
    """Print numbers, or equally long rows of them, as CSV or JSON. What is undefined is empty."""
    import pandas as pd

    values = {
        name: one.tolist() if hasattr(one, "tolist") else one for name, one in columns.items()
    }
    single = not any(isinstance(one, list) for one in values.values())
    table = pd.DataFrame([values] if single else values)
    if as_json:
        lists = table.astype(object).where(table.notna(), None).to_dict("list")
        print_json({name: one[0] if single else one for name, one in lists.items()})
    else:
        click.echo(table.to_csv(index=False, float_format="%.9g", lineterminator="\n"), nl=False)


@click.group("model")
def command() -> None:
    """Evaluate the paper's relations, as CSV or JSON.

    \b
    Example:
      rig model closure --alpha 0.6 --units 9
    """


@command.command()
@_alpha
@click.option("--phi", "phi_deg", type=_ANGLE, required=True, help="φ in degrees.")
@_bar_length
@json_option
def unit(alpha: float, phi_deg: float, bar_length: float, as_json: bool) -> None:
    """One unit's three curvatures, width and turning angle.

    \b
    Example:
      rig model unit --alpha 0.6 --phi 90
    """
    from model.chain.kinematics import turning_angles
    from model.paper import curvature

    one = (alpha, math.radians(phi_deg), bar_length)
    _print(
        as_json,
        kappa_o_per_mm=curvature.effective_curvature(*one),
        kappa_t_per_mm=curvature.turning_curvature(*one),
        kappa_osc_per_mm=curvature.osculating_curvature(*one),
        width_mm=curvature.unit_width(*one),
        turn_deg=turning_angles(*one[:2]).rad2deg(),
    )


@command.command()
@_alpha
@_units
@_bar_length
@click.option("--bar-width", type=Number(0), metavar="MM", help="Also find where such bars touch.")
@json_option
def closure(
    alpha: float, units: int, bar_length: float, bar_width: float | None, as_json: bool
) -> None:
    """Ψ*, at which a uniform chain closes into a ring.

    \b
    Example:
      rig model closure --alpha 0.6 --units 9
    """
    from model.collision.contact import contact_angle
    from model.paper.closed_forms import uniform_closure_angle

    angle = uniform_closure_angle(alpha, units)
    if angle.isnan():
        say("This chain never closes: that takes three units or more, and an α other than 0.5.")
    contact = {}
    if bar_width is not None:
        psi = contact_angle([alpha] * units, bar_length, bar_width)
        contact["contact_deg"] = math.degrees(psi or math.nan)
    _print(as_json, psi_star_deg=angle.rad2deg(), **contact)


@command.command()
@_alpha
@click.option("--slope", type=_between(-1, 1), required=True, help="ε: α's growth per unit.")
@_units
@_psi
@_bar_length
@json_option
def linear(
    alpha: float, slope: float, units: int, psi_deg: float, bar_length: float, as_json: bool
) -> None:
    """The first-order pins for linearly varying α, and their error.

    \b
    Example:
      rig model linear --alpha 0.52 --slope 0.001 --units 30 --psi 45
    """
    from model.chain.joint_ids import PINS
    from model.chain.kinematics import joints
    from model.paper.closed_forms import first_order_pins

    psi = math.radians(psi_deg)
    exact = joints([alpha + slope * j for j in range(units)], psi, bar_length)[PINS]
    pins = first_order_pins(alpha, slope, units, psi, bar_length)
    error, numbers = (pins - exact).norm(dim=-1), [*range(1, units + 1)]
    _print(as_json, unit=numbers, x_mm=pins[:, 0], y_mm=pins[:, 1], error_mm=error)


@command.command()
@click.option(
    "--section",
    "parts",
    type=(_UNITS, _ALPHA),
    multiple=True,
    required=True,
    metavar="UNITS ALPHA",
    help="One section; repeat it from base to tip.",
)
@_psi
@_bar_length
@json_option
def sections(
    parts: tuple[tuple[int, float], ...], psi_deg: float, bar_length: float, as_json: bool
) -> None:
    """The closed-form tip of a chain made of uniform sections.

    \b
    Example:
      rig model sections --section 5 0.45 --section 6 0.55 --psi 60
    """
    from model.paper.closed_forms import sectioned_tip

    counts, alpha = zip(*parts, strict=True)
    x_mm, y_mm = sectioned_tip(alpha, counts, math.radians(psi_deg), bar_length)
    _print(as_json, x_mm=x_mm, y_mm=y_mm)


@command.command()
@protocol_option()
@json_option
def tip(protocol: "Protocol", as_json: bool) -> None:
    """The tip and its path's curvature at each angle of a protocol.

    \b
    Example:
      rig model tip --protocol flower.yaml
    """
    from model.chain.joint_ids import TIP
    from model.chain.kinematics import as_tensor, joints
    from model.paper.curvature import tip_curvature

    linkage, psi_deg = protocol.linkage, as_tensor(protocol.sweep.psi_deg)
    chain = (linkage.alpha, psi_deg.deg2rad(), linkage.bar_length_mm, linkage.mount)
    x_mm, y_mm = joints(*chain)[:, TIP].T
    _print(as_json, psi_deg=psi_deg, x_mm=x_mm, y_mm=y_mm, kappa_per_mm=tip_curvature(*chain))


@command.command()
@protocol_option()
@_psi
@click.option(
    "--epsilon", type=_between(0, 0.5), default=0.001, show_default=True, help="α's largest error."
)
@click.option("--samples", type=click.IntRange(2, 10_000), default=1000, show_default=True)
@click.option("--seed", type=click.IntRange(0, 2**32), default=0, help="Seeds the samples.")
@json_option
def sensitivity(
    protocol: "Protocol", psi_deg: float, epsilon: float, as_json: bool, **sampling: int
) -> None:
    """How much an error in each unit's α moves the tip.

    \b
    Example:
      rig model sensitivity --protocol flower.yaml --psi 120
    """
    from model.chain.sensitivity import (
        sensitivity_by_gradient,
        sensitivity_by_sampling,
        tip_jacobian,
    )

    linkage = protocol.linkage
    chain = (linkage.alpha, math.radians(psi_deg), linkage.bar_length_mm)
    _print(
        as_json,
        unit=[*range(1, len(linkage.alpha) + 1)],
        tip_mm_per_pin_mm=tip_jacobian(*chain, linkage.mount).norm(dim=-1) / linkage.bar_length_mm,
        sigma_gradient_mm2=sensitivity_by_gradient(*chain, epsilon, linkage.mount),
        sigma_sampled_mm2=sensitivity_by_sampling(*chain, epsilon, linkage.mount, **sampling),
    )


@command.command("moving-pins")
@click.argument("target")
@target_options
@click.option("--units", type=click.IntRange(3, 1000), default=12, show_default=True)
@_bar_length
@json_option
def moving_pins(target: str, units: int, bar_length: float, as_json: bool, **reading: Any) -> None:
    """Write TARGET with α that varies with Ψ, in simulation only.

    \b
    Example:
      rig model moving-pins flower
    """
    curve = read_target(target, **reading)  # a mistake is told before torch is imported
    from model.paper.moving_pins import write_with_moving_pins

    found = write_with_moving_pins(curve, units, bar_length)
    say(f"The tip misses the target by {found.error_percent:.3f} % of its size (RMS).")
    alpha = {f"alpha_{j}": column for j, column in enumerate(found.alpha.T, 1)}
    _print(
        as_json, psi_deg=found.psi.rad2deg(), x_mm=found.tip[:, 0], y_mm=found.tip[:, 1], **alpha
    )


@command.command("target")
@click.argument("target")
@target_options
@json_option
def show_target(target: str, as_json: bool, **reading: Any) -> None:
    """The points of TARGET as the designers read them, with y up.

    \b
    Example:
      rig model target flower
    """
    x, y = read_target(target, **reading).points.T
    _print(as_json, x=x, y=y)
