"""A Nano with rig's firmware, on a virtual clock."""

import math
from dataclasses import astuple
from typing import NamedTuple, Protocol

from experiments.acquisition.devices import ServoLimits
from rig.link import wire
from rig.sim.nano_commands import Commands
from rig.sim.nano_motion import KNOB_FULL, TICKS_PER_S, Controller
from vision.sources.clock import Clock

_BOOT_S = 1.4


class PulseChange(NamedTuple):
    """From this time on, D9 carries pulses of this width; or none."""

    time_s: float
    pulse_us: float | None


class Nano(Protocol):
    """A board as its cable, its servo and its user meet it: this twin, or an emulated one."""

    clock: Clock

    def receive(self, data: bytes) -> None:
        """Take bytes from the host."""

    def transmit(self) -> bytes:
        """Return the bytes sent to the host since the last call."""

    def pulse_changes(self) -> list[PulseChange]:
        """Return all that has happened on D9 until now, in order."""

    def set_knob(self, fraction: float) -> None:
        """Put the knob somewhere from 0 to 1."""

    def set_button(self, down: bool) -> None:
        """Press the button, or let it go."""

    def reset(self) -> None:
        """Restart, as after a dip in the supply."""


class SimulatedNano:
    """The twin of the firmware: a `Nano` that has just been powered, with `limits` in EEPROM.

    So is `last_pulse_us`, if it has driven a servo before.
    """

    def __init__(
        self, clock: Clock, limits: ServoLimits = wire.FACTORY_LIMITS, last_pulse_us: int = 0
    ) -> None:
        self.clock = clock
        self._knob = KNOB_FULL // 2
        self._button_down = False
        self._changes: list[PulseChange] = []
        self._output = b""
        self._boot(ServoLimits(*map(round, astuple(limits))), last_pulse_us)

    def receive(self, data: bytes) -> None:
        self._catch_up()
        if self.clock.monotonic() < self._awake_s:
            return
        for command in self._decoder.feed(data):
            if reply := self._commands.answer(command):
                self._output += wire.encode(wire.REPLY, reply)

    def transmit(self) -> bytes:
        output, self._output = self._output, b""
        return output

    def pulse_changes(self) -> list[PulseChange]:
        self._catch_up()
        return self._changes

    def set_knob(self, fraction: float) -> None:
        self._catch_up()
        self._knob = round(min(max(fraction, 0.0), 1.0) * KNOB_FULL)
        if self.clock.monotonic() < self._awake_s:  # it is first read when the sketch starts
            before = self._controller
            self._start(self._commands.saved_limits, before.last_pulse_us, before.held_us)

    def set_button(self, down: bool) -> None:
        self._catch_up()
        self._button_down = down

    def reset(self) -> None:
        self._catch_up()
        self._emit(self.clock.monotonic(), None)
        before = self._controller
        held_us = before.ramp.pulse_us or before.held_us
        self._boot(self._commands.saved_limits, before.last_pulse_us, held_us)

    def _boot(self, limits: ServoLimits, last_pulse_us: int, held_us: int = 0) -> None:
        self._awake_s = self.clock.monotonic() + _BOOT_S
        self._ticks = 0
        self._decoder = wire.Decoder(wire.COMMAND)
        self._start(limits, last_pulse_us, held_us)

    def _start(self, limits: ServoLimits, last_pulse_us: int, held_us: int) -> None:
        self._controller = Controller(limits, self._knob, last_pulse_us, held_us)
        self._commands = Commands(self._controller)

    def _catch_up(self) -> None:
        due = math.floor((self.clock.monotonic() - self._awake_s) * TICKS_PER_S)
        while self._ticks < due:
            self._ticks += 1
            self._controller.tick(self._knob, self._button_down)
            time_s = self._awake_s + self._ticks / TICKS_PER_S
            self._emit(time_s, self._controller.ramp.pulse_us or None)
            if self._controller.at_rest:
                self._ticks = due

    def _emit(self, time_s: float, pulse_us: int | None) -> None:
        if pulse_us != (self._changes[-1].pulse_us if self._changes else None):
            self._changes.append(PulseChange(time_s, pulse_us))
