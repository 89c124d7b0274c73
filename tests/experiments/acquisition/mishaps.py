"""Faults at chosen moments of a driven command, and the truth of what the servo did about them."""

import os
import signal
from dataclasses import dataclass, replace

import numpy as np

from experiments.errors import ExperimentError
from rig.link.servo import Servo
from rig.sim.port import SimulatedPort
from tests.experiments.acquisition.tables import Table
from vision.errors import VisionError

COMMANDS = ("sweep", "stroke", "intersect", "calibrate")
FAULTS = ("jam", "button", "signal", "hidden", "frozen", "restart", "slip", "hang", "unplug")
RING, ANGLES = [0.6] * 9, [135, 100, 61]  # its caps touch at 58.6°
_USUAL_S = {"sweep": 12, "stroke": 10, "intersect": 16, "calibrate": 45}
_TICK_S, _PUSHING_DEG, _SLIP_DEG = 0.05, 2.0, 8.0


class Ordeal:
    """A table whose time passes in ticks. At each, what is due happens, and the push is noted."""

    def __init__(self, table, seed=0):
        self.table, self.rng, self.due = table, np.random.default_rng(seed), []
        self.longest_push_s, self._push_s, self._slip_left_deg = 0.0, 0.0, 0.0
        self._jam_deg, self._way, self._pulse_us = table.horn.traits.free_deg, -1, None
        self._sleep, table.clock.sleep = table.clock.sleep, self._sleep_in_ticks

    def at(self, delay_s, action):
        self.due.append((self.table.clock.monotonic() + delay_s, action))

    def jam(self, ahead_deg=None):
        """Put something in the chain's way, a little ahead of it."""
        ahead_deg = self.rng.uniform(0, 8) if ahead_deg is None else ahead_deg
        stop_deg = self.table.horn.psi_deg() + self._way * ahead_deg
        self._jam_deg = (stop_deg, 179.0) if self._way < 0 else (1.0, stop_deg)
        self._change(free_deg=self._jam_deg)

    def button(self):
        self.table.nano.set_button(True)
        self.at(self.rng.uniform(0.1, 1.5), lambda: self.table.nano.set_button(False))

    def signal(self):
        os.kill(os.getpid(), self.rng.choice([signal.SIGINT, signal.SIGTERM]))

    def hidden(self):
        self.table.hidden = [slice(17, None), slice(None), slice(0, 5)][self.rng.integers(3)]
        if self.rng.random() < 0.5:
            self.at(self.rng.uniform(0.2, 4), lambda: setattr(self.table, "hidden", []))

    def frozen(self):
        self.table.is_frozen = True

    def hang(self):
        """The camera, or the whole computer, does nothing for a while."""
        self.table.clock.sleep(self.rng.uniform(1, 12))

    def unplug(self):
        self.table.port.unplug()

    def restart(self):
        self.table.nano.reset()

    def slip(self):
        """Hold the chain, while the servo turns in its horn by 8°."""
        self._slip_left_deg = _SLIP_DEG

    def pushing_deg(self):
        """As the outside bench has it: half the backlash is always there."""
        changes, horn = self.table.nano.pulse_changes(), self.table.horn
        pulse_us = changes[-1].pulse_us if changes else None
        return abs(horn.traits.angle_deg(pulse_us) - horn.psi_deg()) if pulse_us else 0.0

    def _change(self, **traits):
        self.table.pose_at(self.table.clock.monotonic())
        self.table.horn.change_traits(replace(self.table.horn.traits, **traits))

    def _sleep_in_ticks(self, seconds):
        ticks = max(round(seconds / _TICK_S), 1)
        for _ in range(ticks):
            self._sleep(seconds / ticks)
            self._follow_pulse()
            self._push_s = self._push_s + seconds / ticks if self._is_pushing() else 0.0
            self.longest_push_s = max(self.longest_push_s, self._push_s)
            for one in [one for one in self.due if one[0] <= self.table.clock.monotonic()]:
                if one in self.due:  # time passes within some of them
                    self.due.remove(one)
                    one[1]()

    def _is_pushing(self):
        return self.pushing_deg() > _PUSHING_DEG

    def _follow_pulse(self):
        changes, traits = self.table.nano.pulse_changes(), self.table.horn.traits
        before_us, self._pulse_us = self._pulse_us, changes[-1].pulse_us if changes else None
        if before_us and self._pulse_us and before_us != self._pulse_us:
            turn_deg = traits.angle_deg(self._pulse_us) - traits.angle_deg(before_us)
            self._way = np.sign(turn_deg)
            gap_deg = traits.angle_deg(before_us) - self.table.horn.psi_deg()
            is_unloading = self._way * gap_deg < -traits.backlash_deg  # a horn slips under load
            if not is_unloading and (slip_deg := min(abs(turn_deg), self._slip_left_deg)):
                self._slip_left_deg -= slip_deg
                self._change(centre_deg=traits.centre_deg - self._way * slip_deg)


@dataclass(frozen=True)
class Outcome:
    case: str
    error: BaseException | None
    longest_push_s: float
    bars_mm: float
    caps_mm: float
    limits_kept: bool

    @property
    def is_safe(self):
        has_room = self.bars_mm > 8 and self.caps_mm > 10
        return self.longest_push_s <= 3 and has_room and self.limits_kept


def suffer(seed):
    """Run a random command on a ring, with two random faults at once or soon after each other."""
    rng = np.random.default_rng(seed)
    command, faults = COMMANDS[seed % len(COMMANDS)], rng.choice(FAULTS, 2)
    if rng.random() < 0.5:
        faults[0] = "jam"  # only a jam can stall the servo, so it is worth more than its share
    faults = rng.permutation(faults).tolist()
    traits = {"deg_per_us": rng.choice([-0.085, 0.085]), "backlash_deg": rng.uniform(0.5, 1.2)}
    table = Table(RING, seed=seed, centre_deg=110, **traits)
    table.fps = rng.choice([4, 15])  # a fresh frame takes three or four of a webcam's own
    sweep = {"speed_deg_s": rng.choice([0.5, 5, 20, 20]), "settle_s": rng.choice([0.3, 0.3, 8])}
    curve = None if command == "calibrate" else table.true_curve()
    if curve:
        table.servo.set_limits(table.servo.limits())
    if not curve or rng.random() < 0.5:
        table.take_hold()
    limits, ordeal = table.servo.limits(), Ordeal(table, seed)
    first_s = rng.uniform(0, _USUAL_S[command])
    for fault, at_s in zip(faults, (first_s, first_s + rng.exponential(1.0)), strict=True):
        ordeal.at(at_s, getattr(ordeal, fault))
    ordeal.at(first_s + 30, ordeal.signal)  # a slow sweep that survives need not be waited for

    error = None
    try:
        table.run(ANGLES, command, curve, **sweep) if curve else table.calibrate(holding=True)
    except (ExperimentError, VisionError, KeyboardInterrupt) as raised:
        error = raised
    ordeal.due.clear()
    table.nano.set_button(False)
    table.clock.sleep(4)
    limits_kept = Servo(SimulatedPort(table.nano), table.clock).limits() == limits
    return Outcome(
        f"{command} {faults} at {first_s:.1f} s",
        error,
        ordeal.longest_push_s,
        *table.least_gaps_mm(),
        # With no link, the limits stay open until the Nano restarts, as a replugged one does.
        limits_kept or (command == "calibrate" and (error is None or "unplug" in faults)),
    )
