"""Programs that moved the servo through the earlier classes."""

import pytest

from tests.chains import protocol_of
from tests.experiments.acquisition.tables import Table

ALPHA = [0.55] * 4


def test_a_drive_with_its_guard_and_a_stroke():
    from experiments.drive import Drive

    from experiments.acquisition.following import Following
    from experiments.acquisition.stroke import Stroke

    table = Table(ALPHA)
    curve = table.true_curve()
    drive = Drive(table.servo, table.observer, curve, protocol_of(ALPHA, [100, 90]))
    with drive.stopping():
        drive.start()
        drive.require_whole_chain()
        assert drive.go(90, deploying=True).psi_deg == pytest.approx(90, abs=0.5)
    assert drive.guard.fit().alpha.tolist() == pytest.approx(ALPHA, abs=2e-3)
    assert (drive.obstacle_before(80), "touch" in drive.obstacle_before(179)) == (None, True)

    following = Following(curve, drive.pulse_us, drive.psi_deg)
    stroke = Stroke(table.servo, table.observer, drive.guard, following, 80)
    *_, last = stroke.frames(curve.pulse_us(80, deploying=True), 20)
    assert (last.psi_deg, stroke.danger) == (pytest.approx(80, abs=1.5), "")


def test_a_watched_servo_is_probed_and_moved():
    from experiments.acquisition.servo_probe import WatchedServo, probe

    table = Table(ALPHA)
    table.take_hold()
    servo = WatchedServo(table.servo, table.observer, 8, table.servo.status().pulse_us)
    assert probe(servo).deg_per_us == pytest.approx(0.085, abs=0.01)
    servo.move(servo.pulse_us - 100)
    assert servo.settle() == pytest.approx(-8.5, abs=0.5)


def test_a_bare_move_is_backed_off_by_its_caller():
    from experiments.acquisition.backing_off import RestingPoint, back_off
    from experiments.motion import move_to, stopping

    from experiments.acquisition.guard import Guard, wait_for_whole_chain

    table = Table(ALPHA, free_deg=(98, 179))
    table.take_hold()
    seen = wait_for_whole_chain(table.observer, Guard(8), 0.3)
    rest = RestingPoint(seen.psi_deg, table.servo.status().pulse_us, 1 / 0.085)
    with stopping(table.servo, lambda fault: back_off(table.servo, table.observer, rest, fault)):
        move_to(table.servo, table.observer, rest.pulse_us - 90, 200)
        assert table.pushing_deg() > 5
    assert table.pushing_deg() < 1
    assert table.nano.pulse_changes()[-1].pulse_us
