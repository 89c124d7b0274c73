"""Whatever goes wrong, the servo soon stops pushing, nothing touches, and the limits stay."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest
import torch

from experiments.acquisition import turning_back
from experiments.acquisition.guard import ChainGuard, HiddenChain
from experiments.errors import ExperimentError, Stopped
from model.chain.kinematics import LockError
from model.collision import PartSizes
from model.loaded import Material, follow
from rig.link.servo import Servo
from rig.link.wire import FACTORY_LIMITS
from rig.sim.port import SimulatedPort
from tests.experiments.acquisition.mishaps import RING, Ordeal, suffer
from tests.experiments.acquisition.tables import Table

STRAIGHT = [0.5] * 4


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 60))]
)
def test_any_two_faults_at_any_moment_of_any_command(seed):
    outcome = suffer(seed)
    assert outcome.is_safe, outcome


def when_pushing(ordeal, least_deg, action):
    """Do something as soon as the servo pushes by this much."""

    def look():
        action() if ordeal.pushing_deg() >= least_deg else ordeal.at(0.01, look)

    look()


def press(table, ordeal):
    table.nano.set_button(True)
    ordeal.at(0.15, lambda: table.nano.set_button(False))


@pytest.mark.parametrize("again_s", [[], [0.6], [0.4, 0.8]])
def test_the_real_button_in_a_jam_leaves_the_servo_holding_without_a_push(again_s):
    table = Table(STRAIGHT, free_deg=(99, 179))
    ordeal = Ordeal(table)

    def startle():
        for delay_s in (0, *again_s):
            ordeal.at(delay_s, lambda: press(table, ordeal))

    when_pushing(ordeal, 6, startle)
    with pytest.raises(Stopped, match="button"):
        table.run([100, 90.5])
    assert table.pushing_deg() < 1.5
    assert table.nano.pulse_changes()[-1].pulse_us is not None
    assert table.horn.psi_deg() == pytest.approx(99, abs=0.7)


@pytest.mark.parametrize("second", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_no_later_signal_cancels_the_back_off(second):
    table = Table(STRAIGHT, free_deg=(99, 179))
    ordeal = Ordeal(table)

    def interrupt():
        for delay_s in (0.0, 0.2, 0.4):
            ordeal.at(delay_s, lambda: os.kill(os.getpid(), second))
        os.kill(os.getpid(), signal.SIGINT)

    when_pushing(ordeal, 6, interrupt)
    with pytest.raises(KeyboardInterrupt):
        table.run([100, 90.5])
    assert ordeal.due == []
    assert table.pushing_deg() < 1


@pytest.mark.parametrize("jam_deg", [92.2, 97])
@pytest.mark.parametrize("sweep", [{"settle_s": 20}, {"speed_deg_s": 0.2}])
def test_neither_a_long_wait_nor_a_slow_move_prolongs_a_push(jam_deg, sweep):
    table = Table(STRAIGHT, free_deg=(jam_deg, 179))
    ordeal = Ordeal(table)
    with pytest.raises(ExperimentError, match="does not follow"):
        table.run([100, 90, 80], **sweep)
    assert ordeal.longest_push_s < 2


@pytest.mark.parametrize("mishap", ["hang", "unplug"])
def test_the_controller_itself_ends_a_push_that_the_computer_cannot(mishap):
    table = Table(STRAIGHT, free_deg=(99, 179))
    ordeal = Ordeal(table, seed=4)  # a hang of 11 s
    when_pushing(ordeal, 3, getattr(ordeal, mishap))
    with pytest.raises(ExperimentError):
        table.run([100, 90.5])
    table.clock.sleep(10)
    assert 2 < ordeal.longest_push_s < 3


@pytest.mark.parametrize("kind", ["sweep", "stroke"])
def test_a_run_goes_on_gently_after_the_computer_has_hung(kind):
    table = Table(STRAIGHT)
    ordeal = Ordeal(table)
    ordeal.at(4, lambda: table.clock.sleep(10))
    assert table.run([100, 60], kind, speed_deg_s=8)[2, -1] == pytest.approx(60, abs=0.5)
    pulses_us = [change.pulse_us for change in table.nano.pulse_changes()]
    assert pulses_us.count(None) == sum("let go" in event for event in table.events) == 1
    assert np.abs(np.diff(list(filter(None, pulses_us)))).max() <= 10
    table.clock.sleep(10)
    assert table.nano.pulse_changes()[-1].pulse_us


def test_the_button_ends_a_long_wait_at_once():
    table = Table(STRAIGHT)
    ordeal = Ordeal(table)
    ordeal.at(10, lambda: press(table, ordeal))
    with pytest.raises(Stopped):
        table.run([100, 90], settle_s=3600)
    assert table.clock.monotonic() < 13


def ring_near_contact(slip_deg):
    """A ring that is 4° from contact, whose horn has slipped since it was calibrated."""
    table = Table(RING, centre_deg=110)
    curve = table.true_curve()
    table.servo.set_limits(table.servo.limits())
    table.run([100, 63], curve=curve)
    table.servo.release()
    table.clock.sleep(1)
    table.pose_at(table.clock.monotonic())
    table.horn.change_traits(replace(table.horn.traits, centre_deg=110 + slip_deg))
    return table, curve, round(table.servo.standing_pulse_us() - slip_deg / 0.085)


def test_the_back_off_of_a_slipped_horn_is_guarded():
    table, curve, holding_us = ring_near_contact(-8)
    table.servo.move(holding_us, 400)
    with pytest.raises(ExperimentError, match="horn has slipped"):
        table.run([100, 63], curve=curve)
    assert table.pushing_deg() < 1
    assert min(table.least_gaps_mm()) > 10.5


def test_a_slipped_horn_is_not_taken_hold_of_where_the_jump_would_crash_the_chain():
    table, curve, holding_us = ring_near_contact(-8)
    table.servo.move(holding_us, 400)
    table.clock.sleep(1)
    table.servo.release()
    with pytest.raises(ExperimentError, match="would make it jump"):
        table.run([100, 63], curve=curve)
    assert table.nano.pulse_changes()[-1].pulse_us is None


def test_a_jam_behind_a_slipped_horn_is_not_left_pushing():
    table = Table(STRAIGHT, free_deg=(99, 179))
    ordeal = Ordeal(table)
    traits = replace(table.horn.traits, centre_deg=table.horn.traits.centre_deg - 8)
    curve = table.true_curve()
    when_pushing(ordeal, 3, lambda: table.horn.change_traits(traits))
    with pytest.raises(ExperimentError, match="does not follow"):
        table.run([100, 90], curve=curve)
    assert table.pushing_deg() < 1


def test_a_jam_that_yields_a_little_is_not_taken_for_a_chain_that_follows():
    table = Table(STRAIGHT, free_deg=(99, 179))
    ordeal, yielded = Ordeal(table), replace(table.horn.traits, free_deg=(98, 179))

    def yield_in_the_back_off():
        pulses_us = [change.pulse_us for change in table.nano.pulse_changes()]
        if pulses_us[-1] > min(pulses_us):
            table.horn.change_traits(yielded)
        else:
            ordeal.at(0.01, yield_in_the_back_off)

    when_pushing(ordeal, 6, yield_in_the_back_off)
    with pytest.raises(ExperimentError, match="does not follow"):
        table.run([100, 90.5])
    assert table.pushing_deg() < 1


def test_a_chain_that_is_hidden_at_the_last_step_is_an_error_and_is_not_moved():
    table = Table(STRAIGHT)
    table.after_step = lambda index: index == 1 and vars(table).update(hidden=slice(None))
    with pytest.raises(HiddenChain):
        table.run([110, 100, 91])
    table.clock.sleep(2)
    assert table.horn.psi_deg() == pytest.approx(91, abs=0.5)
    assert "pulses were cut" in table.events[-1]


@pytest.mark.parametrize("kind", ["sweep", "stroke", "intersect"])
def test_dots_that_flicker_end_nothing(kind):
    table = Table(RING)
    chances = np.where(np.arange(29) < 3, 0.3, 0.03)  # the base, which gives Ψ, flickers most
    table.in_view = lambda points: table.rng.random(len(points)) > chances
    _, measured, true = table.run([120, 100, 80], kind)
    assert measured[-1] == pytest.approx(true[-1], abs=0.3)
    assert table.nano.pulse_changes()[-1].pulse_us is not None


@pytest.mark.parametrize("psi_deg", [120, 145])  # within the limits, and beyond them
def test_a_calibration_that_is_broken_off_leaves_the_limits_as_they_were(psi_deg):
    table = Table(STRAIGHT)
    ordeal, folded = Ordeal(table), []

    def interrupt_on_the_way_back():
        folded.append(table.horn.psi_deg())
        if max(folded) > 160 and folded[-1] < psi_deg:
            os.kill(os.getpid(), signal.SIGINT)
        ordeal.at(0.1, interrupt_on_the_way_back)

    interrupt_on_the_way_back()
    with pytest.raises(KeyboardInterrupt):
        table.calibrate()
    servo = Servo(SimulatedPort(table.nano), table.clock)
    assert servo.limits() == FACTORY_LIMITS
    assert (servo.status().pulse_us is None) == (psi_deg == 145)

    stood_deg, visited = table.horn.psi_deg(), len(table.visited_deg)
    curve = table.calibrate(holding=True, first_pulse_us=servo.last_pulse_us())
    assert curve.psi_range_deg[0] < 20
    assert table.visited_deg[visited] == pytest.approx(stood_deg, abs=2)


def test_a_horn_that_slips_in_the_calibration_gives_no_curve():
    table = Table(STRAIGHT)
    ordeal = Ordeal(table)
    ordeal.at(20, ordeal.slip)
    with pytest.raises(ExperimentError, match="horn has slipped"):
        table.calibrate()


@pytest.mark.parametrize("failure", ["locks", "is stuck"])
def test_a_way_back_that_the_model_cannot_follow_is_not_taken_for_safe(monkeypatch, failure):
    loose = Material(clearance_mm=0.1, friction=0.3, unit_mass_g=14, stiffness_n_mm2=1e6)
    guard = ChainGuard(PartSizes(8, 10))
    for pose_mm in follow(RING, np.radians([110, 62, 60]), 100, loose, "fixed-left").joints:
        guard.see(pose_mm.numpy())
    assert guard.collision_on_way_back(59, None) is None

    def fail(*arguments):
        if failure == "locks":
            raise LockError("It locks.")
        motion = follow(*arguments)
        return replace(motion, joints=torch.full_like(motion.joints, np.nan))

    monkeypatch.setattr(turning_back, "follow", fail)
    assert "cannot follow" in guard.collision_on_way_back(59, None)
