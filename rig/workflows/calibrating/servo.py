"""Measuring the servo's pulse against Ψ."""

import sys

import click

from experiments.acquisition.observer import Observer, tracker_for
from experiments.acquisition.servo_calibration import measure_curve
from experiments.planning.loaded_sweep import torque_limited_psi_deg
from experiments.planning.plan import parts_to_guard, swept_range_deg
from experiments.schemas.kit import bare_sizes
from experiments.schemas.protocol import Protocol
from experiments.schemas.servo_curve import ServoCurve
from rig.lab import Lab
from rig.terminal import print_json, say
from rig.workflows.hardware import Bench
from rig.workflows.servo_control import no_pulse_error

_BAR_WIDTH_MM = 8.0  # the camera cannot tell, so this stands in when there is no protocol


def on_bench(
    lab: Lab, bench: Bench, protocol: Protocol | None = None, as_json: bool = False
) -> ServoCurve:
    """Calibrate the servo of an open bench, and save and return its curve."""
    _let_user_open_chain(bench)
    observer = _observer(lab, bench, protocol)
    say("Hands off: the servo now moves in small steps. The button or Ctrl-C stops it.")
    markers = lab.settings.markers
    parts = parts_to_guard(protocol, markers) if protocol else bare_sizes(_BAR_WIDTH_MM, markers)
    needed_deg = swept_range_deg(protocol) if protocol else None
    stated = protocol.linkage.material if protocol else None
    material = stated.for_model() if stated else None
    heavy_deg = torque_limited_psi_deg(protocol, stated) if protocol and stated else None
    curve = measure_curve(
        bench.actuator, observer, parts.bar_width_mm, say, parts, needed_deg, material, heavy_deg
    )
    lab.update_calibration(bench.simulated, servo=curve)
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


def _let_user_open_chain(bench: Bench) -> None:
    servo = bench.actuator
    if bench.sim:
        servo.follow_knob()
        bench.sim.show_chain()
        bench.sim.turn_knob()
    elif servo.status().pulse_us is None:
        raise no_pulse_error(servo)
    elif sys.stdin.isatty():  # otherwise it starts from where `rig servo` has left the chain
        servo.follow_knob()  # safe, as the servo is holding
        click.pause("Turn the knob if the chain is not about half open. Press a key.", err=True)


def _observer(lab: Lab, bench: Bench, protocol: Protocol | None) -> Observer:
    chain = protocol.linkage if protocol else bench.camera.grab()
    tracker = tracker_for(lab.calibration(bench.simulated), lab.settings.markers, chain)
    return Observer(bench.camera, tracker, bench.clock, bench.monitor)
