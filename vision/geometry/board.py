"""The printed calibration board: its specification, its geometry and its picture."""

import re
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.errors import VisionError

DEFAULT_BOARD = "charuco:10x7:25:18:DICT_5X5_100"

_GRID = r"(\d{1,4})[x×](\d{1,4})"
_LENGTH = r"(\d{1,4}(?:\.\d+)?)"
_CHARUCO = re.compile(rf"charuco:{_GRID}:{_LENGTH}:{_LENGTH}:(?:DICT_)?(\w+)", re.IGNORECASE)
_CHESSBOARD = re.compile(rf"chessboard:{_GRID}:{_LENGTH}", re.IGNORECASE)
_MIN_SIDE, _MAX_SIDE = 4, 60
_MIN_CORNERS = 6
_MIN_SQUARE_MM = 1.0  # anything less was given in metres, as OpenCV's examples do

DICTIONARIES: dict[str, int] = {
    name.upper(): getattr(cv2.aruco, name) for name in dir(cv2.aruco) if name.startswith("DICT_")
}


@dataclass(frozen=True)
class Board:
    """A ChArUco board or, with no `dictionary`, a chessboard. `str` gives its specification.

    Its frame is that of its picture: origin at the top left of the pattern, x right, y down.
    """

    squares: tuple[int, int]
    """Columns and rows of squares, one more each way than there are inner corners."""
    square_mm: float
    marker_mm: float = 0.0
    dictionary: str = ""

    @classmethod
    def parse(cls, spec: str) -> "Board":
        """Read `charuco:COLSxROWS:SQUARE_MM:MARKER_MM:DICT` or `chessboard:COLSxROWS:SQUARE_MM`."""
        if match := _CHARUCO.fullmatch(spec.strip()):
            columns, rows, square, marker, name = match.groups()
            squares = int(columns), int(rows)
            board = cls(squares, float(square), float(marker), f"DICT_{name.upper()}")
        elif match := _CHESSBOARD.fullmatch(spec.strip()):
            columns, rows, square = match.groups()
            board = cls((int(columns) + 1, int(rows) + 1), float(square))
        else:
            raise VisionError(
                f"Cannot read the board {spec!r}. Write charuco:COLSxROWS:SQUARE_MM:MARKER_MM:DICT "
                f"(counting squares, as in {DEFAULT_BOARD}) or chessboard:COLSxROWS:SQUARE_MM "
                "(counting inner corners, as in chessboard:9x6:25)."
            )
        if fault := board._fault():
            raise VisionError(f"The board {spec!r} {fault}.")
        return board

    def __str__(self) -> str:
        columns, rows = self.squares
        if self.dictionary:
            sizes = f"{self.square_mm:g}:{self.marker_mm:g}"
            return f"charuco:{columns}x{rows}:{sizes}:{self.dictionary}"
        return f"chessboard:{columns - 1}x{rows - 1}:{self.square_mm:g}"

    @property
    def size_mm(self) -> tuple[float, float]:
        """Width and height of the pattern, without a margin."""
        return self.squares[0] * self.square_mm, self.squares[1] * self.square_mm

    @property
    def corners_mm(self) -> NDArray[np.float64]:
        """(n, 2), the inner corners by id: row by row from the top left."""
        rows, columns = np.mgrid[1 : self.squares[1], 1 : self.squares[0]]
        return np.column_stack([columns.ravel(), rows.ravel()]) * float(self.square_mm)

    @property
    def layouts(self) -> tuple[bool, ...]:
        """The values of `legacy` that give different prints.

        Before 4.6, OpenCV swapped black and white on boards with an even number of rows.
        """
        return (False,) if self.squares[1] % 2 else (False, True)

    def markers_mm(self, *, legacy: bool = False) -> NDArray[np.float64]:
        """(m, 4, 2), each marker's corners by id, clockwise from its top left."""
        half = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * self.marker_mm / 2
        cells = np.argwhere(self._white_squares(legacy))[:, ::-1]
        return (cells[:, None] + 0.5) * self.square_mm + half

    def marker_cells(self, marker: int) -> NDArray[np.uint8]:
        """Return one marker with its black border, a pixel a cell, 0 or 255."""
        dictionary = cv2.aruco.getPredefinedDictionary(DICTIONARIES[self.dictionary])
        cells = cv2.aruco.generateImageMarker(dictionary, marker, dictionary.markerSize + 2)
        return np.asarray(cells, np.uint8)

    def picture(self, px_per_square: int = 200, *, legacy: bool = False) -> NDArray[np.uint8]:
        """Return the pattern in grey, covering exactly `size_mm`. Put white paper around it."""
        squares = self._white_squares(legacy).astype(np.uint8) * np.uint8(255)
        picture = squares.repeat(px_per_square, axis=0).repeat(px_per_square, axis=1)
        if not self.dictionary:
            return picture
        # An equal margin on both sides keeps each marker centred at any resolution.
        margin = round(px_per_square * (1 - self.marker_mm / self.square_mm) / 2)
        side = px_per_square - 2 * margin
        for marker, (top, left) in enumerate(np.argwhere(squares) * px_per_square + margin):
            picture[top : top + side, left : left + side] = cv2.resize(
                self.marker_cells(marker), (side, side), interpolation=cv2.INTER_NEAREST_EXACT
            )
        return picture

    def _white_squares(self, legacy: bool) -> NDArray[np.bool_]:
        columns, rows = self.squares
        swapped = legacy and legacy in self.layouts
        return np.asarray((np.indices((rows, columns)).sum(axis=0) + swapped) % 2 == 1)

    def _fault(self) -> str:
        if min(self.squares) < _MIN_SIDE or max(self.squares) > _MAX_SIDE:
            return f"is too small or too large. Use {_MIN_SIDE} to {_MAX_SIDE} squares a side"
        if self.square_mm < _MIN_SQUARE_MM:
            return "has squares under 1 mm. Give their side in millimetres"
        if not self.dictionary:
            return ""
        if not 0 < self.marker_mm < self.square_mm:
            return "needs markers smaller than its squares. Give the square's side first"
        if self.dictionary not in DICTIONARIES:
            return f"names an unknown dictionary. Use one of {', '.join(DICTIONARIES)}"
        available = len(cv2.aruco.getPredefinedDictionary(DICTIONARIES[self.dictionary]).bytesList)
        if len(self.markers_mm()) > available:
            return f"needs more than the {available} markers of its dictionary. Name a larger one"
        return ""


def spans_a_plane(points_mm: NDArray[np.float64]) -> bool:
    """Return whether there are enough corners, off any one line, to fix the board's pose."""
    if len(points_mm) < _MIN_CORNERS:
        return False
    x, y = (points_mm - points_mm.mean(axis=0)).T
    # One line gives rank 2, and a line and a point rank 3; neither fixes a homography.
    return bool(np.linalg.matrix_rank(np.column_stack([x, y, x * y, x * x, y * y])) >= 4)
