"""What the firmware and its twin must both do, judged by the pulses on D9."""

from dataclasses import replace

import numpy as np
import pytest

from experiments.acquisition.devices import ServoLimits
from experiments.errors import DeviceError, Stopped
from rig.link import wire
from rig.link.servo import Servo
from rig.sim.clock import VirtualClock
from rig.sim.port import SimulatedPort
from tests.emulator import EmulatedNano

NARROW = ServoLimits(1300, 1700, 500, 1000)


def pulse(nano):
    changes = nano.pulse_changes()
    return changes[-1].pulse_us if changes else None


def pulse_after(nano, seconds):
    nano.clock.sleep(seconds)
    return pulse(nano)


def press(nano, seconds=0.1):
    nano.set_button(True)
    nano.clock.sleep(seconds)
    nano.set_button(False)
    nano.clock.sleep(0.1)


def say(nano, sequence, text):
    nano.receive(wire.encode(wire.COMMAND, wire.Message(sequence, text)))
    nano.clock.sleep(0.1)
    return " ".join(reply.text for reply in wire.Decoder(wire.REPLY).feed(nano.transmit()))


def assert_obeys(nano, limits):
    times, widths = np.array(nano.pulse_changes()).T
    ticks = np.arange(times[0] + 0.01, nano.clock.monotonic() - 0.03, 0.02)
    each = widths[np.searchsorted(times, ticks) - 1]
    assert limits.min_us <= each.min() <= each.max() <= limits.max_us
    assert np.abs(np.diff(each)).max() <= limits.speed_us_s * 0.02 + 1
    # Over five ticks, so that whole microseconds do not hide the acceleration.
    assert np.abs(np.diff(each[::5], 2)).max() <= limits.accel_us_s2 * 0.1**2 + 2


@pytest.fixture
def moving(nano, servo):
    servo.move(1200, 100)
    servo.move(1900, 100)
    nano.clock.sleep(0.5)
    assert servo.status().moving
    return servo


def test_a_transcript(nano):
    nano.receive(b"\xff\x00 boot noise >>1 HELLO*ABCD\n")
    assert say(nano, 9, "MOVE 1500 100") == "ERR RESET"
    assert say(nano, 65534, "HELLO") == "OK rig 1"
    transcript = [
        ("STATUS", "OK 0 STILL KNOB NONE"),
        ("STANDING", "OK 1500"),
        ("HELD", "OK 0"),
        ("LIMITS", "OK 1000 2000 400 2000"),
        ("MOVE 999 100", "ERR RANGE"),
        ("MOVE 2001 100", "ERR RANGE"),
        ("MOVE 1500 0", "ERR RANGE"),
        *[(bad, "ERR SYNTAX") for bad in ("MOVE 1500", "MOVE 67036 9", "MOVE -1 9", "STOPS", "")],
        ("LIMITS 499 2000 400 2000", "ERR RANGE"),
        ("MOVE 1500 100", "OK"),
        ("STATUS", "OK 1500 STILL HOST NONE"),
        ("LIMITS 1600 2000 400 2000", "ERR OUTSIDE"),
        ("MOVE 2000 10", "OK"),
        ("LIMITS 1000 1900 400 2000", "ERR BUSY"),
        ("SAVE", "ERR BUSY"),
        ("RELEASE", "OK"),
        ("STATUS", "OK 0 STILL HOST NONE"),
    ]
    for sequence, (command, reply) in enumerate(transcript, start=65535):
        assert say(nano, sequence % wire.NUMBERS, command) == reply, command


def test_no_pulses_until_asked(nano, servo):
    servo.stop()
    servo.follow_knob()
    nano.set_knob(0.505)  # noise
    press(nano)
    nano.clock.sleep(3)
    assert nano.pulse_changes() == []


def test_a_repeated_or_late_move_is_not_obeyed_again(nano):
    for sequence, command in enumerate(["HELLO", "MOVE 1200 100", "MOVE 1900 100"]):
        say(nano, sequence, command)
    press(nano)
    stopped_at = pulse(nano)
    assert say(nano, 2, "MOVE 1900 100") == "OK"
    assert say(nano, 1, "MOVE 1200 100") == ""
    assert pulse_after(nano, 0.5) == stopped_at


def test_host_moves_obey_the_limits_through_reversals(nano, servo):
    servo.set_limits(NARROW)
    for target in (1300, 1700, 1300, 1700, 1690, 1310, 1700):
        servo.move(target, 60000)
        nano.clock.sleep(0.55)
    assert servo.wait().pulse_us == pulse_after(nano, 0.1) == 1700
    assert_obeys(nano, NARROW)


def test_the_knob_obeys_the_limits(nano, servo):
    servo.set_limits(NARROW)
    for fraction, expected in ((0.0, 1300), (1.0, 1700), (0.25, 1400)):
        nano.set_knob(fraction)
        assert pulse_after(nano, 2) == pytest.approx(expected, abs=1)
    assert_obeys(nano, NARROW)


def test_the_button_sweeps_within_saved_limits_with_no_computer(nano, servo):
    servo.set_limits(NARROW)
    nano.reset()
    nano.clock.sleep(2)
    press(nano, 1.2)
    nano.clock.sleep(7)
    assert {1300, 1700} <= {change.pulse_us for change in nano.pulse_changes()}
    assert_obeys(nano, NARROW)
    press(nano, 1.5)  # a long press that stops a sweep starts no other
    assert pulse(nano) == pulse_after(nano, 2)


def test_the_knob_takes_over_only_where_the_servo_stands(nano, servo):
    servo.move(1200, 100)
    servo.follow_knob()
    for fraction in (0.5, 0.9, 0.3):
        nano.set_knob(fraction)
        assert pulse_after(nano, 0.5) == 1200
    nano.set_knob(0.15)
    assert pulse_after(nano, 1) == pytest.approx(1150, abs=2)
    assert_obeys(nano, wire.FACTORY_LIMITS)


def test_the_button_stops_the_knob(nano):
    nano.set_knob(1.0)
    nano.clock.sleep(0.5)
    press(nano)
    assert 1500 < pulse(nano) == pulse_after(nano, 2) < 1800


def restart(nano, knob):
    """Restart with the knob there, and return how many pulse changes lie behind."""
    nano.clock.sleep(0.1)
    nano.set_knob(knob)
    nano.reset()
    nano.clock.sleep(2)
    return len(nano.pulse_changes())


def test_a_new_nano_waits_for_the_knob_to_reach_the_middle(nano):
    restart(nano, knob=1.0)
    nano.set_knob(0.7)
    assert pulse_after(nano, 0.5) is None
    nano.set_knob(0.0)
    assert pulse_after(nano, 2) == 1000
    assert nano.pulse_changes()[0].pulse_us == pytest.approx(1500, abs=1)
    assert_obeys(nano, wire.FACTORY_LIMITS)


@pytest.mark.parametrize("starter", ["knob", "button"])
def test_after_a_restart_in_mid_move_the_first_pulse_is_the_last_one(nano, moving, starter):
    before = restart(nano, knob=0.95)
    last_us = nano.pulse_changes()[-2].pulse_us
    if starter == "knob":
        nano.set_knob(0.5)
        assert pulse_after(nano, 0.5) is None
        nano.set_knob(0.0)
    else:
        press(nano, 1.2)
    nano.clock.sleep(0.5)
    pulses_us = [last_us, *(change.pulse_us for change in nano.pulse_changes()[before:])]
    assert len(pulses_us) > 10
    assert np.abs(np.diff(pulses_us)).max() <= 10


@pytest.mark.parametrize("resets", [1, 2])
def test_a_pulse_that_a_restart_has_just_cut_off_is_sent_again(nano, port, servo, resets):
    servo.move(1234, 100)
    for _ in range(resets):
        nano.clock.sleep(0.1)
        nano.reset()
    Servo(port, nano.clock).hold_as_before_restart()
    assert pulse_after(nano, 0.1) == 1234
    assert {change.pulse_us for change in nano.pulse_changes()} == {1234, None}


@pytest.mark.slow
@pytest.mark.firmware
@pytest.mark.parametrize("bootloader", ["new", "old"])
def test_the_pulse_that_was_cut_off_outlasts_a_real_bootloader(bootloader):
    nano = EmulatedNano(VirtualClock(), bootloader, with_sketch=True)
    Servo(SimulatedPort(nano), nano.clock).move(1234, 100)
    nano.clock.sleep(0.1)
    nano.reset()
    Servo(SimulatedPort(nano), nano.clock).hold_as_before_restart()
    nano.clock.sleep(0.1)
    assert [change.pulse_us for change in nano.pulse_changes()] == [1234, None, 1234]


@pytest.mark.parametrize("limp_by", ["waiting", "waiting, then a restart", "letting go"])
def test_a_servo_that_was_limp_for_longer_gets_no_pulse(nano, port, servo, limp_by):
    servo.move(1234, 100)
    nano.clock.sleep(0.1)
    if limp_by == "letting go":
        servo.release()
        nano.clock.sleep(0.1)
    nano.reset()
    nano.clock.sleep(0 if limp_by == "letting go" else 5)
    if limp_by == "waiting, then a restart":
        nano.reset()
    Servo(port, nano.clock).hold_as_before_restart()
    assert pulse_after(nano, 0.1) is None


def test_a_servo_left_outside_the_limits_is_ramped_into_them_by_the_button(nano, port, servo):
    servo.set_limits(replace(servo.limits(), min_us=700), save=False)
    servo.move(804, 100)
    nano.clock.sleep(0.1)
    before = restart(nano, knob=0.5)
    servo = Servo(port, nano.clock)
    assert (servo.standing_pulse_us(), servo.last_pulse_us()) == (1000, 804)
    assert servo.limits() == wire.FACTORY_LIMITS
    servo.follow_knob()
    press(nano, 1.2)
    nano.clock.sleep(3)
    pulses_us = [804, *(change.pulse_us for change in nano.pulse_changes()[before:])]
    assert pulses_us[-1] > 1000
    assert np.abs(np.diff(pulses_us)).max() <= 3


def test_the_last_pulse_and_the_limits_outlast_many_moves(nano, port, servo):
    wide = ServoLimits(500, 2500, 400, 20000)
    servo.set_limits(wide)
    for target_us in (500, 2500, 500, 2500, 500, 777):  # more than once round the EEPROM's ring
        servo.move(target_us, 400)
        servo.wait()
        if target_us != 500:
            restart(nano, knob=0.5)
            servo = Servo(port, nano.clock)
            assert servo.standing_pulse_us() == pytest.approx(target_us, abs=7)
            servo.move(target_us, 400)
    assert servo.limits() == wide


def test_only_saved_limits_outlast_a_reset(nano, port, servo):
    servo.set_limits(NARROW)
    servo.set_limits(replace(NARROW, max_us=2400), save=False)
    nano.reset()
    assert Servo(port, nano.clock).limits() == NARROW


def test_a_stop_in_mid_move_acts_within_two_pulses(nano, moving):
    asked_s = nano.clock.monotonic()
    moving.stop()
    assert pulse_after(nano, 1) == moving.status().pulse_us
    assert nano.pulse_changes()[-1].time_s - asked_s < 0.045


def test_the_button_in_mid_move_stops_and_refuses_more(nano, moving):
    pressed_s = nano.clock.monotonic()
    press(nano, 1.5)
    with pytest.raises(Stopped):
        moving.status()
    with pytest.raises(Stopped):
        moving.move(1500, 100)
    moving.stop()
    nano.clock.sleep(1)
    assert nano.pulse_changes()[-1].time_s - pressed_s < 0.045


def test_an_unplug_in_mid_move_stops_within_a_second(nano, port, moving):
    port.unplug()
    unplugged_s = nano.clock.monotonic()
    with pytest.raises(DeviceError, match="Plug the USB cable"):
        moving.status()
    assert pulse_after(nano, 3) < 1400
    assert 0.5 < nano.pulse_changes()[-1].time_s - unplugged_s < 0.8


def test_a_lease_that_is_not_renewed_ends_the_pulses_and_bars_a_jump(nano, servo):
    servo.move(1200, 100)
    for _ in range(3):
        assert servo.lease(1.0)
        assert pulse_after(nano, 0.9) == 1200
    assert pulse_after(nano, 0.2) is None
    with pytest.raises(DeviceError, match="too busy"):
        servo.move(1800, 100)
    servo.release()
    servo.move(1200, 100)
    for end_lease in (lambda: servo.lease(None), servo.follow_knob):
        servo.lease(0.5)
        end_lease()
        assert pulse_after(nano, 1) == 1200


def test_silence_is_reported_once(nano, moving):
    nano.clock.sleep(2)
    assert not moving.status().moving
    assert not moving.status().moving
    assert ["fell silent" in event for event in moving.take_events()] == [True]


def test_a_reset_in_mid_move_blames_the_power_and_moves_nothing(nano, moving):
    nano.reset()
    with pytest.raises(DeviceError, match="servo's power"):
        moving.move(1900, 100)
    assert pulse_after(nano, 1) is None


def test_an_exception_freezes_and_parking_lets_go(nano, port, moving):
    with pytest.raises(KeyboardInterrupt), moving:
        raise KeyboardInterrupt
    assert pulse_after(nano, 0.05) == pulse_after(nano, 0.5) is not None
    port.open()
    moving.park(1400, 400)
    nano.clock.sleep(0.1)
    assert [change.pulse_us for change in nano.pulse_changes()[-2:]] == [1400, None]
