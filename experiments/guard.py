"""What stands in the way of a move, for the chain as designed or as the camera sees it."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from model.contact import first_contact, fold_limit, has_room
from model.errors import ModelError
from model.fitting import ChainFit, fit_chain
from model.kinematics import LockError, Values, lock_angle, unit_angles

_RECENT_FRAMES = 6


def chain_obstacle(
    alpha: Values, bar_length_mm: float, bar_width_mm: float, from_deg: float, to_deg: float
) -> str | None:
    """Say what this chain would meet on going from one Ψ to the other, if anything."""
    low, high = (math.radians(psi_deg) for psi_deg in sorted((from_deg, to_deg)))
    bars = bar_length_mm, bar_width_mm
    if not has_room(alpha, max(high, float(lock_angle(alpha)) + 1e-7), *bars):
        folded = fold_limit(alpha, *bars)
        if folded is None:
            return f"Bars {bar_width_mm:g} mm wide touch at every Ψ. Use narrower or longer bars."
        if to_deg >= from_deg and high > folded:
            limit_deg = math.degrees(folded)
            return f"The chain folds no further than Ψ = {limit_deg:.2f}°. Stay below that."
        high = min(high, folded)
    # Folding backs out of a contact, so one at the very start does not count.
    if to_deg <= from_deg:
        contact = first_contact(alpha, *bars, high, low)
        if contact:
            return (
                f"Units {contact.units[0]} and {contact.units[1]} make contact at "
                f"Ψ = {math.degrees(contact.psi):.2f}°. Stay above that angle."
            )
        try:
            unit_angles(alpha, low)
        except LockError as error:
            return str(error)
    return None


class Guard:
    """Judges a move by the chain that the last few frames showed."""

    def __init__(self, bar_width_mm: float) -> None:
        self._bar_width_mm = bar_width_mm
        self._recent: deque[NDArray[np.float64]] = deque(maxlen=_RECENT_FRAMES)
        self._fit: ChainFit | None = None

    def see(self, joints_mm: NDArray[np.float64]) -> None:
        """Take in the joints (J, 2) of a frame."""
        self._recent.append(joints_mm)
        self._fit = None

    def fit(self) -> ChainFit:
        """Return the chain as it has been seen."""
        self._fit = self._fit or fit_chain(np.array(self._recent))
        return self._fit

    def obstacle(self, from_deg: float, to_deg: float) -> str | None:
        """Say what that chain would meet on going from one Ψ to the other, if anything."""
        try:
            fit = self.fit()
        except ModelError as error:
            return str(error)
        to_deg = min(max(to_deg, 0.1), 180.0)
        return chain_obstacle(fit.alpha, fit.bar_length, self._bar_width_mm, from_deg, to_deg)
