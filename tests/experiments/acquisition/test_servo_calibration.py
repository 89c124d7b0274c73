"""Calibration against simulated servos, with the model's joints plus noise for a camera."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from experiments.acquisition.observer import Observer
from experiments.acquisition.servo_calibration import measure_curve
from experiments.errors import ExperimentError
from model.kinematics import joints
from rig.link.servo import Servo
from rig.sim.clock import VirtualClock
from rig.sim.nano import SimulatedNano
from rig.sim.port import SimulatedPort
from rig.sim.servo import ServoTraits, SimulatedServo
from vision.tracking.sighting import Sighting

STRAIGHT, RING = [0.5] * 4, [0.6] * 9
RING_CONTACT_DEG = 58.229873


class Table:
    def __init__(self, alpha=STRAIGHT, **traits):
        self.alpha, self.frames, self.rng = np.array(alpha), 0, np.random.default_rng(0)
        self.clock = VirtualClock()
        self.nano = SimulatedNano(self.clock)
        self.horn = SimulatedServo(self.nano, ServoTraits(**traits), start_deg=100)
        self.servo = Servo(SimulatedPort(self.nano), self.clock)

    def track(self, psi_deg):
        self.frames += 1
        points = joints(self.alpha, math.radians(psi_deg), 100.0, "symmetric").numpy()
        points = points + self.rng.normal(0, 0.08, points.shape)
        return Sighting(points, points, np.full(len(points), 0.08))

    def calibrate(self, turn_knob=True):
        if turn_knob:
            self.horn.turn_knob(100, self.servo.limits())
        camera = SimpleNamespace(grab=self.horn.psi_deg)
        return measure_curve(self.servo, Observer(camera, self, self.clock), 8.0)

    def visited_deg(self):
        return [self.horn.psi_deg(t) for t in np.arange(0, self.clock.monotonic(), 0.05)]


@pytest.mark.parametrize(
    ("traits", "least_span_deg"),
    [
        ({}, 150),
        ({"deg_per_us": -0.085, "backlash_deg": 3.0}, 145),
        ({"answers_us": (800, 2200)}, 113),
        ({"free_deg": (70.0, 131.0)}, 56),
    ],
    ids=["plain", "reversed and slack", "120 degrees", "jammed"],
)
def test_the_curve_brings_the_chain_where_it_is_asked(traits, least_span_deg):
    table = Table(**traits)
    curve = table.calibrate()
    truth, (low_deg, high_deg) = table.horn.traits, curve.psi_range_deg
    assert high_deg - low_deg > least_span_deg
    assert truth.free_deg[0] < low_deg < high_deg < truth.free_deg[1]
    assert curve.is_reversed == (truth.deg_per_us < 0)
    assert curve.backlash_deg == pytest.approx(truth.backlash_deg, abs=0.2)
    assert curve.dead_band_deg == pytest.approx(0.5, abs=0.2)
    assert table.frames < 130
    misses_deg = []
    for deploying, goals in ((False, (0.8, 0.97)), (True, (0.7, 0.4, 0.03)), (False, (0.3, 0.6))):
        for goal_deg in low_deg + np.array(goals) * (high_deg - low_deg):
            table.servo.move(curve.pulse_us(goal_deg, deploying), 400)
            table.servo.wait()
            table.clock.sleep(0.5)
            misses_deg.append(abs(table.horn.psi_deg() - goal_deg))
    print(curve.psi_range_deg, table.frames, curve.backlash_deg, max(misses_deg))
    assert max(misses_deg) < 0.4
    table.nano.reset()
    limits = Servo(SimulatedPort(table.nano), table.clock).limits()
    assert (limits.min_us, limits.max_us) == curve.pulse_range_us


def test_a_ring_comes_close_to_contact_and_never_touches():
    table = Table(RING)
    curve = table.calibrate()
    print(curve.psi_range_deg, table.frames)
    assert min(table.visited_deg()) > RING_CONTACT_DEG
    assert curve.psi_range_deg[0] < RING_CONTACT_DEG + 2.5
    with pytest.raises(ExperimentError, match="outside the servo's calibrated range"):
        curve.pulse_us(40, deploying=True)


def test_a_continuous_rotation_servo_is_recognised_and_let_go():
    table = Table(continuous=True)
    with pytest.raises(ExperimentError, match="continuous-rotation"):
        table.calibrate()
    table.clock.sleep(5)
    assert np.ptp(table.visited_deg()) < 15


def test_a_servo_that_cannot_move_is_barely_pushed():
    table = Table(free_deg=(100.0, 100.0))
    with pytest.raises(ExperimentError, match="does not follow"):
        table.calibrate()
    pulses_us = [change.pulse_us for change in table.nano.pulse_changes()]
    assert np.ptp(pulses_us) < 130
    assert table.servo.status().pulse_us == pytest.approx(1590, abs=5)  # where the knob put it


def test_it_never_sends_the_first_pulse():
    table = Table()
    with pytest.raises(ExperimentError, match="Turn the knob"):
        table.calibrate(turn_knob=False)
    assert table.nano.pulse_changes() == []
