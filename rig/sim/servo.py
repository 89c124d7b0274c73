"""A hobby servo, faults and all: from the pulses on D9 to the true Ψ."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace

from experiments.acquisition.devices import ServoLimits
from rig.sim.nano import Nano, PulseChange

_CENTRE_US = 1500
_HALF_SPAN_US = 1000
_AWAKE_S = 0.1  # once driving, the motor follows even the smallest change for this long
_SPIN_DEG_S_PER_US = 1.0  # of a continuous-rotation servo, near its neutral pulse


@dataclass(frozen=True)
class ServoTraits:
    """What calibration has to find out. The defaults are an MG995 that turns about 170°."""

    centre_deg: float = 92.0
    """Ψ at 1500 µs."""
    deg_per_us: float = 0.085
    """Negative for a servo mounted the other way round."""
    bow_deg: float = 2.0
    """How far the ends of its travel stray from a straight line."""
    answers_us: tuple[float, float] = (500, 2500)
    """It turns no further beyond these pulses; (800, 2200) makes a 120° servo."""
    free_deg: tuple[float, float] = (1.0, 179.0)
    """Outside these angles something is in the way, and it stalls."""
    backlash_deg: float = 1.0
    dead_band_us: float = 5.0
    lag_s: float = 0.04
    top_speed_deg_s: float = 300.0
    continuous: bool = False
    """Whether the pulse sets its speed instead of its angle."""

    def angle_deg(self, pulse_us: float) -> float:
        """Return the angle at which the motor comes to rest, before backlash."""
        offset_us = _clamp(pulse_us, *self.answers_us) - _CENTRE_US
        bow_deg = self.bow_deg * (offset_us / _HALF_SPAN_US) ** 2
        return self.centre_deg + self.deg_per_us * offset_us + bow_deg


@dataclass(frozen=True)
class _State:
    time_s: float
    motor_deg: float
    psi_deg: float
    pulse_us: float | None
    """The pulse that the motor last heeded."""


class SimulatedServo:
    """The servo on a Nano's D9. It stands at `start_deg` until the first pulse."""

    def __init__(
        self, nano: Nano, traits: ServoTraits | None = None, start_deg: float = 120.0
    ) -> None:
        self.traits = traits or ServoTraits()
        self._nano = nano
        self._states = [_State(nano.clock.monotonic(), start_deg, start_deg, None)]
        self._changes_seen = 0

    def psi_deg(self, time_s: float | None = None) -> float:
        """Return the true Ψ now, or at any earlier time."""
        self._catch_up()
        if time_s is None:
            time_s = self._nano.clock.monotonic()
        index = bisect_right(self._states, time_s, key=lambda state: state.time_s)
        return self._advance(self._states[max(index - 1, 0)], time_s).psi_deg

    def change_traits(self, traits: ServoTraits) -> None:
        """From now on, be another servo: one that has met a jam, or whose horn has slipped."""
        self._catch_up()
        self._states.append(self._advance(self._states[-1], self._nano.clock.monotonic()))
        self.traits = traits

    def turn_knob(self, psi_deg: float, limits: ServoLimits) -> None:
        """Be the user, who brings the chain to about this Ψ; the Nano must be in knob mode."""
        nano, span_us = self._nano, limits.max_us - limits.min_us
        pulses_us = range(round(limits.min_us), round(limits.max_us) + 1)

        def fraction(angle_deg: float) -> float:
            if self.traits.continuous:
                return (_CENTRE_US - limits.min_us) / span_us  # the only place where it rests
            pulse_us = min(pulses_us, key=lambda us: abs(self.traits.angle_deg(us) - angle_deg))
            return (pulse_us - limits.min_us) / span_us

        here, there = fraction(self.psi_deg()), fraction(psi_deg)
        for wiggle in (0.0, 0.025, -0.025):  # the knob takes hold where the servo stands
            nano.set_knob(here + wiggle)
            nano.clock.sleep(0.05)
        nano.set_knob(there)
        nano.clock.sleep(abs(there - here) * span_us / limits.speed_us_s + 1.0)

    def _catch_up(self) -> None:
        changes = self._nano.pulse_changes()
        for change in changes[self._changes_seen :]:
            if self._heeds(change):
                state = self._advance(self._states[-1], change.time_s)
                self._states.append(replace(state, pulse_us=change.pulse_us))
        self._changes_seen = len(changes)

    def _heeds(self, change: PulseChange) -> bool:
        last = self._states[-1]
        if change.pulse_us is None or last.pulse_us is None:
            return True
        awake = change.time_s - last.time_s < _AWAKE_S
        return awake or abs(change.pulse_us - last.pulse_us) >= self.traits.dead_band_us

    def _advance(self, state: _State, time_s: float) -> _State:
        """Return the state at a later time, if the pulse stays as it is."""
        traits, play_deg = self.traits, self.traits.backlash_deg / 2
        motor_deg = state.motor_deg + self._travel_deg(state, max(time_s - state.time_s, 0.0))
        motor_deg = _clamp(motor_deg, traits.free_deg[0] - play_deg, traits.free_deg[1] + play_deg)
        psi_deg = _clamp(state.psi_deg, motor_deg - play_deg, motor_deg + play_deg)
        return _State(time_s, motor_deg, psi_deg, state.pulse_us)

    def _travel_deg(self, state: _State, duration_s: float) -> float:
        traits, top_deg_s = self.traits, self.traits.top_speed_deg_s
        if state.pulse_us is None:
            return 0.0
        if traits.continuous:
            offset_us = state.pulse_us - _CENTRE_US
            speed_deg_s = _clamp(offset_us * _SPIN_DEG_S_PER_US, -top_deg_s, top_deg_s)
            return speed_deg_s * duration_s if abs(offset_us) >= traits.dead_band_us else 0.0
        # Flat out while far from the goal, then closing in exponentially.
        gap_deg = traits.angle_deg(state.pulse_us) - state.motor_deg
        flat_out_s = _clamp(abs(gap_deg) / top_deg_s - traits.lag_s, 0.0, duration_s)
        left_deg = abs(gap_deg) - top_deg_s * flat_out_s
        left_deg *= math.exp((flat_out_s - duration_s) / traits.lag_s)
        return gap_deg - math.copysign(left_deg, gap_deg)


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
