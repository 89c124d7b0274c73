"""The board's corners in one picture: the input that a calibration keeps."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer

Points = NDArray[np.float64]
"""Shape (n, 2)."""

_Corners = tuple[tuple[int, float, float], ...]


class Stored(BaseModel):
    """A part of a calibration, as it is kept in a file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _from_text(value: Any) -> Any:
    return [corner.split(",") for corner in value.split()] if isinstance(value, str) else value


def _to_text(corners: _Corners) -> str:
    return " ".join(f"{corner},{x},{y}" for corner, x, y in corners)


class View(Stored):
    """Where the inner corners of the board were seen."""

    name: str
    corners_px: Annotated[_Corners, BeforeValidator(_from_text), PlainSerializer(_to_text)]
    """Id, x and y of each. Stored as one text, as lists would make thousands of lines of YAML."""

    @classmethod
    def of(cls, name: str, ids: NDArray[np.intp], pixels: Points) -> "View":
        """Build a view from ids (n,) and pixels (n, 2), which are kept to a thousandth."""
        x, y = np.round(pixels, 3).T.tolist()
        return cls(name=name, corners_px=tuple(zip(ids.tolist(), x, y, strict=True)))

    @property
    def ids(self) -> NDArray[np.intp]:
        """(n,), indices into `Board.corners_mm`."""
        return np.array([corner[0] for corner in self.corners_px], np.intp)

    @property
    def pixels(self) -> Points:
        """(n, 2), with the centre of the top left pixel at (0, 0)."""
        return np.array([corner[1:] for corner in self.corners_px], np.float64).reshape(-1, 2)
