"""Calibration against simulated servos, with the model's joints plus noise for a camera."""

import numpy as np
import pytest

from experiments.acquisition.servo_calibration import measure_curve
from experiments.errors import ExperimentError
from model.loaded import Material
from rig.link.servo import Servo
from rig.sim.port import SimulatedPort
from tests.experiments.acquisition.tables import Table
from vision.errors import VisionError

STRAIGHT, RING = [0.5] * 4, [0.6] * 9
RING_CONTACT_DEG = 58.229873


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
    table = Table(STRAIGHT, **traits)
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
    assert min(table.visited_deg) > RING_CONTACT_DEG
    assert curve.psi_range_deg[0] < RING_CONTACT_DEG + 2.5
    with pytest.raises(ExperimentError, match="outside the servo's calibrated range"):
        curve.pulse_us(40, deploying=True)


@pytest.mark.parametrize("backlash_deg", [1.4, 1.6])
def test_a_ring_is_turned_round_at_contact_although_the_first_nudge_barely_stirs_it(backlash_deg):
    table = Table(RING, backlash_deg=backlash_deg)
    curve = table.calibrate(needed_deg=(59, 120))
    assert curve.backlash_deg == pytest.approx(backlash_deg, abs=0.2)
    assert RING_CONTACT_DEG < min(table.visited_deg) < 59.5


def test_a_chain_is_not_deployed_to_where_it_gets_heavy():
    table = Table(STRAIGHT)
    curve = table.calibrate(heavy_deg=63)
    assert min(table.visited_deg) > 62.5
    assert curve.psi_range_deg[0] < 64
    assert "strain the servo" in table.events[-1]


@pytest.mark.parametrize("edge_deg", [71, 73, 75])
def test_the_angles_that_a_trim_may_need_are_kept_up_to_the_edge_of_the_picture(edge_deg):
    table = Table(STRAIGHT)
    tip_mm = np.linalg.norm(table.turn_to(edge_deg)[-3])
    table.in_view = lambda points: np.linalg.norm(points[-3]) < tip_mm + 1e9 * (np.arange(14) < 8)
    curve = table.calibrate(needed_deg=(edge_deg + 4, 120), material=Material(0.05, 0.2, 16, 1e6))
    assert "leaves the picture" in table.events[-1]
    assert curve.psi_range_deg[0] < edge_deg + 2.5


def test_a_continuous_rotation_servo_is_recognised_and_let_go():
    table = Table(STRAIGHT, continuous=True)
    with pytest.raises(ExperimentError, match="continuous-rotation"):
        table.calibrate()
    table.pose_at(table.clock.monotonic() + 5)
    assert np.ptp(table.visited_deg) < 15


def test_a_servo_that_cannot_move_is_barely_pushed():
    table = Table(STRAIGHT, free_deg=(100.0, 100.0))
    with pytest.raises(ExperimentError, match="does not follow"):
        table.calibrate()
    pulses_us = [change.pulse_us for change in table.nano.pulse_changes()]
    assert np.ptp(pulses_us) < 130
    assert table.servo.status().pulse_us == pytest.approx(1590, abs=5)  # where it began


def test_it_never_sends_the_first_pulse():
    table = Table(STRAIGHT)
    with pytest.raises(ExperimentError, match="--jump"):
        measure_curve(table.servo, table.observer, 8.0)
    assert table.nano.pulse_changes() == []


def test_folding_ends_before_the_caps_touch():
    table = Table([0.37] * 8, 90)
    table.calibrate()
    bars_mm, caps_mm = table.least_gaps_mm()
    assert bars_mm > 8
    assert 10.1 < caps_mm < 11.5


def test_the_range_ends_where_the_chain_leaves_the_picture():
    table = Table([0.5] * 6)
    table.in_view = lambda points: points[:, 0] < 450
    lowest_deg, _ = table.calibrate().psi_range_deg
    edge_deg = 2 * np.degrees(np.arccos(450 / 500))  # there the last pin leaves it
    assert edge_deg < lowest_deg < edge_deg + 6.5
    assert "leaves the picture" in table.events[-1]


@pytest.mark.parametrize(
    ("mishap", "error", "cause"),
    [
        ({"is_frozen": True}, VisionError, "frozen"),
        ({"hidden": slice(None)}, ExperimentError, "does not see the chain"),
    ],
)
def test_a_jam_that_the_camera_misses_leaves_the_servo_slack(mishap, error, cause):
    table = Table(STRAIGHT, free_deg=(1.0, 117.0))
    track = table.track

    def track_until_mishap(time_s):
        if table.horn.psi_deg() > 116.9 and table.frames:
            vars(table).update(mishap)
        return track(time_s)

    table.track = track_until_mishap
    with pytest.raises(error, match=cause):
        table.calibrate()
    assert table.pushing_deg() < 1
