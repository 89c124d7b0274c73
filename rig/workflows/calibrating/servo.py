"""Measuring the servo's pulse against Ψ."""

import sys

import click

from experiments.acquisition.observer import Observer, marker_size_mm, tracker_for
from experiments.acquisition.servo_calibration import measure_curve
from experiments.planning.loaded_sweep import torque_limited_psi_deg
from experiments.planning.plan import layers_warning, parts_to_guard, swept_range_deg
from experiments.schemas.kit import cap_reach_mm
from experiments.schemas.protocol import Protocol
from experiments.schemas.servo_curve import ServoCurve
from model.collision import PartSizes
from rig.lab import Lab
from rig.terminal import print_json, say, warn
from rig.workflows.hardware import Bench
from rig.workflows.servo_control import no_pulse_error, pulse_to_take_hold, take_hold


def on_bench(
    lab: Lab,
    bench: Bench,
    protocol: Protocol | None = None,
    as_json: bool = False,
    jump: bool = False,
) -> ServoCurve:
    """Calibrate the servo of an open bench, and save and return its curve.

    With `jump`, a servo that is not holding is taken hold of where it last stood.
    """
    first_pulse_us = _let_user_open_chain(bench, jump)
    observer = _observer(lab, bench, protocol)
    parts = _parts(lab, bench, observer, protocol)
    say("Hands off: the servo now moves in small steps. The button or Ctrl-C stops it.")
    stated = protocol.linkage.material if protocol else None
    curve = measure_curve(
        bench.actuator,
        observer,
        parts.bar_width_mm,
        say,
        parts,
        needed_deg=swept_range_deg(protocol) if protocol else None,
        material=stated.for_model() if stated else None,
        heavy_deg=torque_limited_psi_deg(protocol, stated) if protocol and stated else None,
        first_pulse_us=first_pulse_us,
        keep=lambda curve: lab.update_calibration(bench.simulated, servo=curve),
    )
    if as_json:
        facts = ("psi_range_deg", "pulse_range_us", "us_per_deg", "backlash_deg", "is_reversed")
        print_json(curve.model_dump(mode="json") | {name: getattr(curve, name) for name in facts})
    else:
        (low_deg, high_deg), (low_us, high_us) = curve.psi_range_deg, curve.pulse_range_us
        click.echo(
            f"Servo: Ψ from {low_deg:.1f}° to {high_deg:.1f}°, on {low_us:.0f} to {high_us:.0f} µs"
            f"{' (reversed)' if curve.is_reversed else ''}; backlash {curve.backlash_deg:.1f}°, "
            f"dead band {curve.dead_band_deg:.1f}°."
        )
    return curve


def _let_user_open_chain(bench: Bench, jump: bool) -> float | None:
    """Return the pulse at which to take hold, if the servo is still not holding after this."""
    servo = bench.actuator
    if bench.sim:
        servo.follow_knob()
        bench.sim.show_chain()
        bench.sim.turn_knob()
        return None
    if servo.status().pulse_us is None:
        first_pulse_us = pulse_to_take_hold(servo, jump)
        if first_pulse_us is None:
            raise no_pulse_error(servo, "--jump")
        # The knob works only within the limits, and no camera would watch the way into them.
        if not (sys.stdin.isatty() and servo.limits().allow(first_pulse_us)):
            return first_pulse_us
        take_hold(servo, first_pulse_us)
    if sys.stdin.isatty():  # otherwise it starts from where `rig servo` has left the chain
        servo.follow_knob()  # safe, as the servo is holding
        click.pause("Turn the knob if the chain is not about half open. Press a key.", err=True)
    return None


def _parts(lab: Lab, bench: Bench, observer: Observer, protocol: Protocol | None) -> PartSizes:
    markers = lab.settings.markers
    marker_mm = marker_size_mm(observer, lab.calibration(bench.simulated), markers)
    if protocol:
        warn(*layers_warning(protocol))
        return parts_to_guard(protocol, markers, marker_mm)
    # The camera cannot tell a bar's width.
    kit = lab.kit()
    width_mm = bench.sim.chain.linkage.bar_width_mm if bench.sim else kit.bar_width_mm
    if not bench.sim:
        say(f"With no --protocol, the bars are taken to be the kit's, {width_mm:g} mm wide.")
    return PartSizes(width_mm, cap_reach_mm(markers, marker_mm or kit.marker_mm(markers)))


def _observer(lab: Lab, bench: Bench, protocol: Protocol | None) -> Observer:
    chain = protocol.linkage if protocol else bench.camera.grab()
    tracker = tracker_for(lab.calibration(bench.simulated), lab.settings.markers, chain)
    return Observer(bench.camera, tracker, bench.clock, bench.monitor)
