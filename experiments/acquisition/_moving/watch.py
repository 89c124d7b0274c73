"""What the frames so far say of a driven chain: where it is, and whether the servo pushes on it."""

import math

from experiments.acquisition.following import PUSHING_DEG, Following, RestingPoint, not_following
from experiments.acquisition.guard import ChainGuard
from experiments.acquisition.observer import Observation
from vision.sources.clock import Clock

FOLLOWED_DEG = 0.6
"""A chain whose Ψ has changed by this much has moved: the camera's noise is a quarter of it."""
SERVO_LAG_S = 0.1
"""How far a moving servo trails its pulse."""
DOUBT_S = 1.6
"""How long we wait for a frame that shows whether the servo pushes. A back-off needs the rest."""
USUAL_US_PER_DEG = 11.0
"""Of a 180° hobby servo."""

_REACTION_S = 0.3  # from a frame's exposure to a stopped servo
_BLIND_DEG, _BLIND_S = 2.0, 1.0  # how far and how long a move goes on without the whole chain
_STUCK_S = 1.0  # a slow move takes too long to reach a jam's shortfall
_ROUNDING_DEG = 0.1  # pulses are whole microseconds


class Watch:
    """Takes in pulses and frames. It moves nothing; the `Mover` acts on what it says."""

    def __init__(self, guard: ChainGuard, clock: Clock) -> None:
        self._guard, self._clock = guard, clock
        self.pulse_us = math.nan
        self.psi_deg = math.nan
        """As last seen."""
        self.rest: RestingPoint | None = None
        """A pulse, and the Ψ that it holds without pushing. None until the servo is taken over."""
        self.following: Following | None = None
        """For a calibrated servo, this keeps `rest` up to date, and tells a jam."""
        self.slack_deg = 0.0
        """How far the pulse may have to turn back before the chain does."""
        self.is_limp = False
        """Whether we have cut the pulses."""
        self.is_retracing = False
        """Whether the chain is going back the way it came, for which its base is enough to see."""
        self.is_lagging = False
        """Whether a moving chain was last seen too far behind its pulse."""
        self.relaxed_s = clock.monotonic()
        """When the servo was last known not to be stalled."""
        self._relaxed_deg = math.nan
        self._sees_psi = False
        self._last_whole: tuple[float, float] | None = None  # time and pulse, within a move

    @property
    def us_per_deg(self) -> float:
        """Negative for a reversed servo."""
        return self.rest.us_per_deg if self.rest else USUAL_US_PER_DEG

    @property
    def doubtful_s(self) -> float:
        """For how long the servo may have been stalled."""
        return self._clock.monotonic() - self.relaxed_s

    @property
    def push_deg(self) -> float:
        """How far the pulse is above the chain as last seen. After a move, that is all the move."""
        return self.push_for(self.pulse_us)

    @property
    def is_off_its_pulse(self) -> bool:
        """Whether the chain has not been seen where the latest pulse puts it."""
        return abs(self.push_deg) > PUSHING_DEG

    @property
    def may_be_pushing(self) -> bool:
        """Whether the servo may be stalled, for all that has been seen."""
        return self.is_off_its_pulse and not self.is_limp

    @property
    def is_blind(self) -> bool:
        """Whether the latest frame showed too little for a move."""
        return not self._sees_psi if self.is_retracing else self._guard.blind_spot is not None

    def push_for(self, pulse_us: float) -> float:
        """Return how many degrees a pulse is above the chain, and so would move a free one."""
        if self.rest is None:
            return 0.0
        return (pulse_us - self.rest.pulse_for(self.psi_deg)) / self.rest.us_per_deg

    def expect(self, following: Following) -> None:
        """From now on, expect the chain where the servo's curve puts it."""
        self.following, self.rest, self.pulse_us = following, following.rest, following.pulse_us
        self.note_relaxed()

    def anchor(self, us_per_deg: float | None = None) -> None:
        """Take the present pulse for one that holds the chain where it is, without pushing."""
        if self.following:
            self.following.start_again()
            self.rest = self.following.rest
        else:
            self.rest = RestingPoint(self.psi_deg, self.pulse_us, us_per_deg or self.us_per_deg)
        self.note_relaxed()

    def note_relaxed(self) -> None:
        """Take in that the servo is not stalled at this moment."""
        self.relaxed_s, self._relaxed_deg = self._clock.monotonic(), self.psi_deg

    def begin_move(self) -> None:
        """Take in that the pulse is about to change."""
        if not self.may_be_pushing:
            self.note_relaxed()
        self._last_whole = self._clock.monotonic(), self.pulse_us

    def end_move(self) -> None:
        """Take in that the pulse stands."""
        if self.following:
            self.following.send(self.pulse_us)
        self.is_lagging, self._last_whole = False, None

    def see(self, seen: Observation) -> None:
        """Take in a frame from after a move."""
        self._note(seen, is_moving=False)
        if not self.may_be_pushing:
            self.note_relaxed()

    def see_moving(self, seen: Observation, exposed_us: float, speed_us_s: float) -> None:
        """Take in a frame from within a move, with the pulse at its exposure. A jam raises."""
        if self.following:
            self.following.send(exposed_us)
        self._note(seen, is_moving=True)
        if not self.is_blind:
            self._last_whole = self._clock.monotonic(), self.pulse_us
        if not self._sees_psi:
            return
        lag_deg = speed_us_s / abs(self.us_per_deg) * SERVO_LAG_S
        if self.following and self.following.is_jammed(allowance_deg=lag_deg):
            raise self.following.fault()
        push_deg = self.push_for(exposed_us)
        self.is_lagging = abs(push_deg) > PUSHING_DEG + lag_deg
        if not self.is_lagging or abs(self.psi_deg - self._relaxed_deg) > FOLLOWED_DEG:
            self.note_relaxed()
        elif self.doubtful_s > _STUCK_S:
            raise not_following(self.psi_deg, self.psi_deg + push_deg)

    def danger_ahead(self, to_deg: float, speed_us_s: float, unwatched_s: float) -> str:
        """Say why a move toward an angle may not go on for this long without a look, or nothing."""
        if self.is_blind:
            return "" if self._is_blind_briefly() else str(self._guard.blind_spot)
        if self.is_retracing:
            return ""
        reach_deg = speed_us_s / abs(self.us_per_deg) * (unwatched_s + _REACTION_S) + _BLIND_DEG
        wanted_deg = min(max(to_deg - self.psi_deg, -reach_deg), reach_deg)
        safe_deg, obstacle = self._guard.safe_step(wanted_deg)
        return obstacle.problem if obstacle and abs(wanted_deg - safe_deg) > _ROUNDING_DEG else ""

    def _is_blind_briefly(self) -> bool:
        if self._last_whole is None:
            return False
        time_s, pulse_us = self._last_whole
        blind_deg = abs((self.pulse_us - pulse_us) / self.us_per_deg)
        return blind_deg < _BLIND_DEG and self._clock.monotonic() - time_s < _BLIND_S

    def _note(self, seen: Observation, is_moving: bool) -> None:
        self._guard.see(seen.sighting.joints_mm, seen.psi_deg)
        self._sees_psi = not math.isnan(seen.psi_deg)
        if self._sees_psi:
            self.psi_deg = seen.psi_deg
        if self.following:
            self.following.see(seen.psi_deg, is_moving)
            self.rest = self.following.rest
