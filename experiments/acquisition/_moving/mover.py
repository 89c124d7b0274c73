"""Moves that are seen through to their end, and waits in which no push is left to last."""

from dataclasses import replace

import numpy as np

from experiments.acquisition._moving.backing_off import back_off
from experiments.acquisition._moving.servo import GuardedServo
from experiments.acquisition._moving.watch import DOUBT_S, FOLLOWED_DEG
from experiments.acquisition.following import not_following
from experiments.acquisition.guard import HiddenChain
from experiments.acquisition.observer import Observation, same_pose
from experiments.errors import ExperimentError

_FIRST_LOOK_S = 0.3  # after a move, however long the chain is given to settle
_BETWEEN_LOOKS_S = 0.15
_LONGEST_UNWATCHED_S = 0.9  # a hop of 10° at the usual speed takes 0.7 s
_PATIENCE_S = 5.0  # for a hand to leave the picture, or for the chain to come to rest


class Mover(GuardedServo):
    """A guarded servo that waits for a hidden chain, and takes hold again after letting go."""

    def move(self, pulse_us: float, to_deg: float, speed_us_s: float) -> None:
        """Go to a pulse that should bring the chain to `to_deg`. Look before the next move."""
        while True:
            way = self.frames_on_way(pulse_us, to_deg, lambda: speed_us_s, _LONGEST_UNWATCHED_S)
            has_set_out = sum(1 for _ in way) > 0
            if not self.danger:
                return
            if not (has_set_out or self.watch.is_limp):
                raise ExperimentError(f"The move to Ψ = {to_deg:.1f}° is not safe. {self.danger}")
            self.settle()

    def glance(self, after_s: float = 0.0) -> Observation:
        """Take one frame, or if that leaves a blind spot, wait for the whole chain."""
        seen = self.look(after_s)
        return self.settle() if self.watch.is_blind or self.watch.is_limp else seen

    def settle(self, settle_s: float = 0.0) -> Observation:
        """Return the whole chain, once two frames agree from `settle_s` after its last move on.

        A chain that never comes to rest is returned with `still` false.
        """
        watch, ready_s = self.watch, self.moved_s + settle_s
        deadline_s = max(ready_s, self.now_s) + _PATIENCE_S
        seen, whole = self.latest or self.look(min(settle_s, _FIRST_LOOK_S)), None
        while True:
            if watch.is_blind and seen.time_s > deadline_s:
                raise HiddenChain.of(f"{self.guard.blind_spot} {seen.sighting.problem}")
            if not (watch.is_blind or watch.may_be_pushing or watch.is_limp):
                if whole and same_pose(whole.sighting, seen.sighting):
                    # A dot may flicker, so of two frames that agree, take the fuller.
                    fuller = max(seen, whole, key=lambda one: one.sighting.seen.sum())
                    return replace(fuller, still=True)
                if seen.time_s > deadline_s:
                    return seen
                whole = seen if seen.time_s >= ready_s else None
            if not watch.may_be_pushing:
                pause_s = np.clip(ready_s - seen.time_s, _BETWEEN_LOOKS_S, _LONGEST_UNWATCHED_S)
                self.wait_until(seen.time_s + float(pause_s))
            before, seen = seen, self.look()
            if self._end_any_push(abs(seen.psi_deg - before.psi_deg) < FOLLOWED_DEG):
                whole, seen = None, self.look(_BETWEEN_LOOKS_S)

    def _end_any_push(self, stands_still: bool) -> bool:
        """Act on the latest of two frames. Return whether the servo has a new hold on the chain."""
        watch = self.watch
        is_overdue = watch.doubtful_s > DOUBT_S
        if (stands_still or is_overdue) and watch.following and watch.following.is_jammed():
            raise watch.following.fault()
        if watch.is_blind:
            if watch.may_be_pushing and is_overdue:
                self.let_go()
            return False
        if watch.is_limp:
            self._take_hold_again()
            self.events.append(
                f"The servo let go for a moment at Ψ = {watch.psi_deg:.1f}°, as the chain was not "
                "seen in time."
            )
        elif not (watch.may_be_pushing and (stands_still or is_overdue)):
            return False
        elif (short_deg := watch.push_deg * self.side) > 0:  # one that is ahead stalls nothing
            if not back_off(self):
                raise not_following(watch.psi_deg, watch.psi_deg + watch.push_deg)
            self.events.append(
                f"The chain stopped {short_deg:.1f}° short, at Ψ = {watch.psi_deg:.1f}°, and the "
                "servo was backed off."
            )
        watch.anchor()
        return True

    def _take_hold_again(self) -> None:
        watch = self.watch
        back_deg = -watch.push_deg if watch.is_off_its_pulse else 0.0
        pulse_us = watch.pulse_us + back_deg * watch.us_per_deg
        watch.is_limp = False
        watch.note_relaxed()
        self.move(pulse_us, watch.psi_deg + back_deg, self.actuator.limits().speed_us_s)
        self.look(_FIRST_LOOK_S)
