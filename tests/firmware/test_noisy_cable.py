"""10,000 commands through a cable that drops, flips, repeats and inserts bytes, both ways."""

import random

import pytest

from experiments.acquisition.devices import ServoLimits
from rig.link.servo import Servo
from rig.sim.port import SimulatedPort

LIMITS = ServoLimits(1400, 1600, 2000, 20000)
FAULTS_PER_BYTE = 0.004


class NoisyCable:
    def __init__(self, nano, rng):
        self.clock, self._nano, self._rng = nano.clock, nano, rng
        self.faults = 0
        self._old_moves = []

    def receive(self, data):
        late = self._old_moves and self._rng.random() < 0.02
        echo = self._rng.choice(self._old_moves[-20:]) if late else b""
        self._nano.receive(echo + self._damage(data))
        if b"MOVE" in data:
            self._old_moves.append(data)

    def transmit(self):
        return self._damage(self._nano.transmit())

    def _damage(self, data):
        rng, result = self._rng, []
        for byte in data:
            if rng.random() < FAULTS_PER_BYTE:
                self.faults += 1
                flipped = byte ^ 1 << rng.randrange(8)
                result += rng.choice([[], [flipped], [byte, byte], [rng.randrange(256), byte]])
            else:
                result.append(byte)
        return bytes(result)


class CountingPort(SimulatedPort):
    def __init__(self, nano):
        self.commands = set()
        super().__init__(nano)

    def write(self, data):
        self.commands.add(data)
        return super().write(data)


@pytest.mark.slow
def test_every_move_runs_once_and_to_its_own_target(nano):
    rng = random.Random(3)
    cable = NoisyCable(nano, rng)
    port = CountingPort(cable)
    servo = Servo(port, nano.clock)
    servo.set_limits(LIMITS)
    servo.move(here := 1500, 2000)
    moves = cut_short = 0
    while len(port.commands) < 10_000:
        seen, began_s = len(nano.pulse_changes()), nano.clock.monotonic()
        target = min(max(here + rng.randint(-60, 60), LIMITS.min_us), LIMITS.max_us)
        servo.move(target, rng.randint(500, 3000))
        if stopped := rng.random() < 0.2:
            servo.stop()
        there = servo.wait().pulse_us
        nano.clock.sleep(0.045)
        widths = [here] + [change.pulse_us for change in nano.pulse_changes()[seen:]]
        # An old move that ran again would turn the pulse back, or take it past the target.
        assert widths == sorted(widths, reverse=target < here)
        assert min(here, target) <= there == widths[-1] <= max(here, target)
        assert there == target or stopped
        assert nano.clock.monotonic() - began_s < 3
        here, moves, cut_short = there, moves + 1, cut_short + (there != target)
    print(f"{moves} moves, {cable.faults} damaged bytes, {len(servo.take_events())} retried")
    assert cable.faults > 1000
    assert cut_short > 100
