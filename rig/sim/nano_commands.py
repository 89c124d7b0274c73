"""The twin of the firmware's commands.h."""

import re
from dataclasses import astuple

from experiments.acquisition.devices import ServoLimits
from rig.link import wire
from rig.sim.nano_motion import Controller


class Commands:
    """Obeys each numbered command once, and answers it as often as it is asked."""

    def __init__(self, controller: Controller) -> None:
        self.saved_limits = controller.limits
        self._controller = controller
        self._last: wire.Message | None = None  # None until greeted

    def answer(self, command: wire.Message) -> wire.Message | None:
        """Return the reply, or None to a command that a later one has overtaken."""
        if command.text == "HELLO":
            self._controller.halt = "NONE"
            if self._controller.has_lease_run_out:
                self._controller.forget_lease()
            self._last = wire.Message(command.sequence, f"OK rig {wire.FIRMWARE_VERSION}")
        elif self._last is None:
            text = self._obey("STOP") if command.text == "STOP" else "ERR RESET"
            return wire.Message(command.sequence, text)
        elif (command.sequence - self._last.sequence) % wire.NUMBERS >= wire.NUMBERS // 2:
            return None
        elif command.sequence != self._last.sequence:
            self._last = wire.Message(command.sequence, self._obey(command.text))
        self._controller.silent_ticks = 0
        return self._last

    def _obey(self, text: str) -> str:
        if not re.fullmatch(r"[A-Z]+( \d{1,5})*", text):
            return "ERR SYNTAX"
        verb, *words = text.split()
        numbers = [int(word) for word in words]
        if any(number >= wire.NUMBERS for number in numbers):
            return "ERR SYNTAX"
        controller = self._controller
        match verb, len(numbers):
            case "STATUS", 0:
                return self._status()
            case "MOVE", 2:
                return self._move(*numbers)
            case "STANDING", 0:
                return f"OK {controller.standing_us}"
            case "HELD", 0:
                return f"OK {controller.held_us}"
            case "LIMITS", 0:
                return "OK " + " ".join(f"{value:.0f}" for value in astuple(controller.limits))
            case "LIMITS", 4:
                return self._set_limits(ServoLimits(*numbers))
            case "SAVE", 0:
                if controller.ramp.moving:
                    return "ERR BUSY"
                self.saved_limits = controller.limits
            case "STOP", 0:
                controller.freeze("HOST")
            case "KNOB", 0:
                controller.freeze("KNOB")
                controller.forget_lease()
            case "LEASE", 1:
                controller.lease(*numbers)
            case "RELEASE", 0:
                controller.release()
            case _:
                return "ERR SYNTAX"
        return "OK"

    def _status(self) -> str:
        controller = self._controller
        motion = "MOVING" if controller.ramp.moving else "STILL"
        reply = f"OK {controller.ramp.pulse_us} {motion} {controller.mode} {controller.halt}"
        if controller.halt == "SILENCE":
            controller.halt = "NONE"
        return reply

    def _move(self, pulse_us: int, speed_us_s: int) -> str:
        controller = self._controller
        if controller.halt == "BUTTON":
            return "ERR BUTTON"
        if controller.has_lease_run_out:
            return "ERR LEASE"
        if not (controller.limits.min_us <= pulse_us <= controller.limits.max_us and speed_us_s):
            return "ERR RANGE"
        controller.move(pulse_us, speed_us_s)
        return "OK"

    def _set_limits(self, limits: ServoLimits) -> str:
        controller = self._controller
        if not wire.are_allowed(limits):
            return "ERR RANGE"
        if controller.ramp.moving:
            return "ERR BUSY"
        pulse_us = controller.ramp.pulse_us
        if pulse_us and not limits.min_us <= pulse_us <= limits.max_us:
            return "ERR OUTSIDE"
        controller.limits = limits
        controller.freeze(controller.mode)  # the knob's scale has changed
        return "OK"
