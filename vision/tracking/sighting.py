"""What one frame showed of the chain."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

Markers = Literal["dots", "aruco"]


@dataclass(frozen=True)
class Rejected:
    """Something that looked like a marker and was not taken for one."""

    px: tuple[float, float]
    reason: str


@dataclass(frozen=True)
class Sighting:
    """The J = 3N + 2 joints by id. One that was not seen is NaN in every array."""

    joints_mm: NDArray[np.float64]
    """(J, 2), in the right-handed frame of the table."""
    joints_px: NDArray[np.float64]
    """(J, 2), in the frame as it was taken."""
    sd_mm: NDArray[np.float64]
    """(J,), the standard deviation of each coordinate."""
    problem: str = ""
    """Why the frame was dropped, or empty."""
    rejected: tuple[Rejected, ...] = ()
    warning: str = ""
    """What makes the joints less exact than they could be, or empty."""

    @classmethod
    def of(
        cls,
        table: NDArray[np.float64],
        problem: str = "",
        rejected: tuple[Rejected, ...] = (),
        warning: str = "",
    ) -> Self:
        """Build one from the rows (J, 5) that `table` gives."""
        return cls(table[:, :2], table[:, 2:4], table[:, 4], problem, rejected, warning)

    @property
    def table(self) -> NDArray[np.float64]:
        """(J, 5): x and y in millimetres, x and y in pixels, and the standard deviation."""
        return np.column_stack([self.joints_mm, self.joints_px, self.sd_mm])

    @property
    def seen(self) -> NDArray[np.bool_]:
        """(J,), true where the joint was found."""
        return np.isfinite(self.joints_mm[:, 0])
