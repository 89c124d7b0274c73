"""The twin of the firmware's motion, from last_pulse.h to controller.h, integer for integer."""

import math

from experiments.acquisition.devices import ServoLimits

TICKS_PER_S = 50
KNOB_FULL = 1023
_FINE = TICKS_PER_S**2  # positions per µs, so that µs/s² are positions per tick²
_SILENCE_TICKS = 38
_HOLD_TICKS = 50
_FRESH_TICKS = 3 * TICKS_PER_S
_RELEASE_TICKS = 3
_KNOB_TURNED = 16
_KNOB_NOISE = 2
_KNOB_NEAR_US = 20
_SWEEP_SLOWDOWN = 4
_CENTRE_US = 1500
_LEAST_KEPT_US, _KEPT_STEP_US = 500, 8


class Ramp:
    """The pulse, on its way to a target within a speed and an acceleration."""

    def __init__(self) -> None:
        self._position = self._target = self._velocity = self._top_speed = 0

    @property
    def pulse_us(self) -> int:
        return (self._position + _FINE // 2) // _FINE

    @property
    def moving(self) -> bool:
        return self._position != self._target or self._velocity != 0

    def aim(self, pulse_us: int, speed_us_s: int) -> None:
        self._target = pulse_us * _FINE
        self._top_speed = speed_us_s * TICKS_PER_S
        self._position = self._position or self._target

    def freeze(self) -> None:
        self._position = self._target = self.pulse_us * _FINE
        self._velocity = 0

    def release(self) -> None:
        self._position = self._target = self._velocity = 0

    def tick(self, accel: int) -> None:
        gap = self._target - self._position
        ticks = (math.isqrt(8 * (abs(gap) // accel) + 1) - 1) // 2
        stoppable = (abs(gap) + accel * ticks * (ticks + 1) // 2) // (ticks + 1)
        wanted = min(stoppable, self._top_speed) * (-1 if gap < 0 else 1)
        self._velocity = min(max(wanted, self._velocity - accel), self._velocity + accel)
        self._position += self._velocity


class Controller:
    """The three modes, and who may move the servo in each."""

    def __init__(
        self, limits: ServoLimits, knob: int, last_pulse_us: int = 0, held_us: int = 0
    ) -> None:
        self.limits = limits
        self.last_pulse_us = last_pulse_us
        """As kept in EEPROM; 0 before the first pulse ever."""
        self.held_us = held_us
        """The pulse that the restart cut off, while that is fresh; or 0."""
        self._ticks = 0
        self.ramp = Ramp()
        self.mode = "KNOB"
        self.halt = "NONE"
        self.silent_ticks = 0
        self._lease_ticks = 0
        self.has_lease_run_out = False
        self._knob = self._knob_anchor = knob
        self._knob_side = 0
        self._knob_has_hold = False
        self._held_ticks = 0
        self._released_ticks = 0
        self._may_start = False
        self.freeze("KNOB")

    @property
    def standing_us(self) -> int:
        """Where the servo stands: without pulses, where it last stood, or else in mid-travel."""
        likely_us = self.last_pulse_us or _CENTRE_US
        return self.ramp.pulse_us or int(
            min(max(likely_us, self.limits.min_us), self.limits.max_us)
        )

    def move(self, pulse_us: int, speed_us_s: int) -> None:
        self.mode, self.halt = "HOST", "NONE"
        self.ramp.aim(pulse_us, min(speed_us_s, int(self.limits.speed_us_s)))

    def freeze(self, mode: str) -> None:
        self.mode = mode
        self.ramp.freeze()
        gap_us = self._knob_us() - self.standing_us
        far = abs(gap_us) > _KNOB_NEAR_US
        self._knob_side = (1 if gap_us > 0 else -1) if far else 0
        self._knob_anchor, self._knob_has_hold = self._knob, False

    def release(self) -> None:
        self.freeze("HOST")
        self.ramp.release()
        self.held_us = 0
        self.forget_lease()

    def lease(self, duration_ms: int) -> None:
        self._lease_ticks = math.ceil(duration_ms * TICKS_PER_S / 1000)

    def forget_lease(self) -> None:
        self._lease_ticks, self.has_lease_run_out = 0, False

    def tick(self, knob: int, button_down: bool) -> None:
        if abs(knob - self._knob) > _KNOB_NOISE:
            self._knob = knob
        self._watch_button(button_down)
        if self.mode == "HOST":
            self._watch_host()
        elif self.mode == "KNOB":
            self._follow_knob()
        elif not self.ramp.moving:
            self._turn_sweep()
        self.ramp.tick(int(self.limits.accel_us_s2))
        self._keep_pulse()
        self._ticks += 1
        if self.ramp.pulse_us or self._ticks >= _FRESH_TICKS:
            self.held_us = 0

    @property
    def at_rest(self) -> bool:
        """Whether more ticks with the same inputs would change nothing."""
        is_counting = self.held_us or self._lease_ticks
        settled = self._released_ticks == _RELEASE_TICKS and not is_counting
        return settled and self.mode != "SWEEP" and not self.ramp.moving

    def _watch_button(self, down: bool) -> None:
        if not down:
            self._released_ticks = min(self._released_ticks + 1, _RELEASE_TICKS)
            self._held_ticks = 0
            return
        if self._released_ticks == _RELEASE_TICKS:
            self._may_start = self.mode == "KNOB" and not self.ramp.moving
            self.halt = "BUTTON"
            self.freeze("HOST" if self.mode == "HOST" else "KNOB")
        self._released_ticks = 0
        self._held_ticks += 1
        if self._held_ticks == _HOLD_TICKS and self._may_start and self.mode == "KNOB":
            self.mode = "SWEEP"

    def _watch_host(self) -> None:
        if self._lease_ticks:
            self._lease_ticks -= 1
            if not self._lease_ticks:
                self.release()
                self.has_lease_run_out = True
        if self.ramp.moving:
            self.silent_ticks += 1
            if self.silent_ticks >= _SILENCE_TICKS:
                self.halt = "SILENCE"
                self.freeze("HOST")

    def _follow_knob(self) -> None:
        turned = abs(self._knob - self._knob_anchor) > _KNOB_TURNED
        if turned and (self._knob_us() - self.standing_us) * self._knob_side <= _KNOB_NEAR_US:
            self._knob_has_hold = True
        if self._knob_has_hold:
            self._ramp_to(self._knob_us(), int(self.limits.speed_us_s))

    def _turn_sweep(self) -> None:
        low_us, high_us = int(self.limits.min_us), int(self.limits.max_us)
        end_us = low_us if self.ramp.pulse_us == high_us else high_us
        speed_us_s = int(self.limits.speed_us_s) // _SWEEP_SLOWDOWN
        self._ramp_to(end_us, speed_us_s)

    def _ramp_to(self, pulse_us: int, speed_us_s: int) -> None:
        if not self.ramp.pulse_us:
            last_us = self.last_pulse_us
            is_outside = last_us and abs(last_us - self.standing_us) >= _KEPT_STEP_US
            self.ramp.aim(last_us if is_outside else self.standing_us, speed_us_s)
        self.ramp.aim(pulse_us, speed_us_s)

    def _keep_pulse(self) -> None:
        pulse_us = self.ramp.pulse_us
        if pulse_us and abs(pulse_us - self.last_pulse_us) >= _KEPT_STEP_US:
            steps = (pulse_us - _LEAST_KEPT_US + _KEPT_STEP_US // 2) // _KEPT_STEP_US
            self.last_pulse_us = _LEAST_KEPT_US + steps * _KEPT_STEP_US

    def _knob_us(self) -> int:
        span_us = self.limits.max_us - self.limits.min_us
        return int(self.limits.min_us + span_us * self._knob // KNOB_FULL)
