"""What stands in the way of a move, for the chain as designed or as the camera sees it."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from model.errors import ModelError
from model.fitting import ChainFit, fit_chain
from model.obstacles import chain_obstacle

_RECENT_FRAMES = 6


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
