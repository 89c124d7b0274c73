"""Sweeps and strokes that go wrong, judged by the truth of the simulated servo."""

import numpy as np
import pytest

from experiments.errors import ExperimentError, Stopped
from tests.experiments.acquisition.tables import Table
from vision.errors import VisionError

STRAIGHT, RING = [0.5] * 4, [0.6] * 9
ANGLES = [130, 110, 90, 70]


def strike(table, after_step, **mishap):
    table.after_step = lambda index: index == after_step and vars(table).update(mishap)


@pytest.mark.parametrize("traits", [{}, {"deg_per_us": -0.085, "backlash_deg": 2.5}])
@pytest.mark.parametrize("kind", ["sweep", "stroke", "intersect"])
@pytest.mark.parametrize("jam_deg", [75, 96])
def test_a_jam_ends_the_run_and_the_servo_backs_off(kind, jam_deg, traits):
    table = Table(STRAIGHT, free_deg=(jam_deg, 179), **traits)
    with pytest.raises(ExperimentError, match="does not follow"):
        table.run([110, 90, 70], kind)
    assert table.pushing_deg() < 2
    pulses_us = [change.pulse_us for change in table.nano.pulse_changes()]
    assert min(map(table.horn.traits.angle_deg, pulses_us)) > jam_deg - 15


@pytest.mark.parametrize("step_deg", [0.5, 2])
def test_a_jam_is_found_however_small_the_steps(step_deg):
    table = Table(STRAIGHT, free_deg=(98, 179))
    with pytest.raises(ExperimentError, match="does not follow"):
        table.run({"start": 100, "stop": 93, "step": step_deg})
    assert table.pushing_deg() < 2


def test_a_jam_on_folding_is_relieved_too():
    table = Table(STRAIGHT, free_deg=(1, 112))
    with pytest.raises(ExperimentError, match="does not follow"):
        table.run([140, 100])
    assert table.pushing_deg() < 2


def test_a_slight_jam_at_the_end_is_not_left_pushing():
    table = Table(STRAIGHT, free_deg=(82.3, 179))
    table.run([100, 90, 80])
    assert table.pushing_deg() < 1
    assert "backed off" in table.events[-1]


def test_a_servo_that_was_left_pushing_is_relieved():
    table = Table(STRAIGHT, free_deg=(95, 179))
    table.take_hold()
    table.servo.move(1200, 400)
    table.servo.wait()
    with pytest.raises(ExperimentError, match="does not follow"):
        table.run(ANGLES)
    assert table.pushing_deg() < 2


@pytest.mark.parametrize("kind", ["sweep", "stroke"])
@pytest.mark.parametrize(
    ("mishap", "error", "cause"),
    [
        ({"is_frozen": True}, VisionError, "frozen"),
        ({"hidden": slice(None)}, ExperimentError, "does not see the chain"),
    ],
)
def test_a_blind_move_into_a_jam_is_taken_back(kind, mishap, error, cause):
    table = Table(STRAIGHT, free_deg=(109, 179))
    strike(table, 1, **mishap)
    with pytest.raises(error, match=cause):
        table.run([112, 110, 70], kind)
    assert table.pushing_deg() < 2


def test_a_stop_in_a_jam_takes_the_push_off_and_moves_nothing(monkeypatch):
    table = Table(STRAIGHT, free_deg=(99, 179))
    sleep, pending = table.clock.sleep, [Stopped("The button")]

    def sleep_until_stopped(seconds):
        sleep(seconds)
        changes = table.nano.pulse_changes()
        if pending and changes and changes[-1].pulse_us < 1550:
            raise pending.pop()

    monkeypatch.setattr(table.clock, "sleep", sleep_until_stopped)
    with pytest.raises(Stopped):
        table.run([100, 90])
    assert table.pushing_deg() < 1
    assert table.horn.psi_deg() == pytest.approx(99, abs=0.3)


@pytest.mark.parametrize("kind", ["sweep", "stroke", "intersect"])
def test_a_hidden_tail_ends_the_run_short_of_contact(kind):
    table = Table(RING)
    strike(table, 1, hidden=slice(17, None))
    with pytest.raises(ExperimentError, match="enough of units 6 to 9"):
        table.run([100, 80, 60, 50], kind)
    assert table.least_gaps_mm()[0] > 40


def test_a_finger_over_a_joint_or_a_passing_hand_ends_nothing():
    table = Table(RING)
    table.hidden = [0, 11, 28]
    _, measured, true = table.run([110, 90, 70])
    assert measured == pytest.approx(true, abs=0.2)

    table.in_view = lambda points: np.full(len(points), not 0 < table.clock.monotonic() - now_s < 3)
    now_s = table.clock.monotonic() + 1
    assert table.run([70, 90, 110])[2] == pytest.approx([70, 90, 110], abs=0.6)


@pytest.mark.parametrize("kind", ["sweep", "stroke"])
@pytest.mark.parametrize(
    ("alpha", "angles", "cause"),
    [
        (RING, [75, 50], "B0 and B9|units 1 and 9"),
        ([0.37] * 6, [150, 168], "would touch"),
        ([0.5, 0.5, 0.7], [70, 47], "would (lock|touch)"),
    ],
)
def test_the_guard_stops_short_of_what_is_in_the_way(kind, alpha, angles, cause):
    table = Table(alpha, centre_deg=110)
    with pytest.raises(ExperimentError, match=cause):
        table.run(angles, kind)
    bars_mm, caps_mm = table.least_gaps_mm()
    assert bars_mm > 8
    assert caps_mm > 10


def test_an_angle_just_short_of_contact_is_reached():
    table = Table(RING)
    assert table.run([100, 59])[2] == pytest.approx([100, 59], abs=0.4)


def test_an_angle_with_no_room_for_a_run_up_is_reached_from_the_other_side():
    table = Table(RING, centre_deg=110, backlash_deg=3.0)
    assert table.run([164, 150])[2] == pytest.approx([164, 150], abs=0.4)


@pytest.mark.parametrize("fps", [30, 10, 5])
def test_a_stroke_pairs_each_frame_with_the_command_at_its_exposure(fps):
    table = Table(STRAIGHT)
    table.fps = fps
    commanded, measured, _ = table.run([110, 90], "stroke", speed_deg_s=40)
    assert len(commanded) >= 25
    assert np.median(abs(commanded - measured)) < 0.1 + 0.05 * fps * 2 / 3  # the servo's own lag
    assert "slowed" in table.events[0]


def test_a_stroke_slows_down_when_the_light_fades_and_never_turns_back():
    table = Table(STRAIGHT)
    strike(table, 3, fps=8)
    assert len(table.run([100, 80], "stroke")[0]) >= 20
    path = np.array(table.visited_deg)
    assert (np.diff(path[path.argmax() :]) < 0).all()


def test_a_run_up_comes_before_each_repeat():
    table = Table(STRAIGHT)
    table.run([110, 100], run_up_deg=12, repeats=2)
    path = np.array(table.visited_deg)
    peaks = path[1:-1][(path[1:-1] > path[:-2]) & (path[1:-1] > path[2:])]
    assert peaks == pytest.approx([122, 122], abs=0.3)
