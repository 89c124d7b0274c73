"""Curves to morph to or to write: from a table, an SVG or DXF drawing, a picture or a name."""

import difflib
import os
from pathlib import Path

from model.errors import ModelError
from model.targets.alphabet import LETTERS
from model.targets.builtin import SHAPES, builtin_points
from model.targets.curve import Curve, arc_lengths, longer_side, resample
from model.targets.files import read_points

__all__ = ["BUILTIN_NAMES", "Curve", "arc_lengths", "load_target", "longer_side", "resample"]

BUILTIN_NAMES = (*SHAPES, *LETTERS)


def load_target(
    target: str | Path,
    *,
    y_down: bool = False,
    columns: str | None = None,
    path: str | None = None,
) -> Curve:
    """Read the file `target` or, if there is none, draw the built-in curve of that name.

    For a table, `y_down` says that y grows downwards, as pixels do, and `columns` picks x and y
    by name or number ("2,3"). Where a file holds several curves, `path` picks a stroke, layer,
    track or block by name or number.
    """
    file = Path(target)
    if os.path.isfile(file):  # noqa: PTH113  (Path.is_file raises on a name that is too long)
        try:
            points, doubts = read_points(file, y_down=y_down, columns=columns, path=path)
        except ModelError as error:
            raise ModelError(f"{file}: {error}") from error
        curve = Curve.from_points(points, str(file))
        warnings = tuple(f"{file}: {doubt}" for doubt in doubts.splitlines())
        return Curve(curve.points, curve.closed, file.stem, warnings)
    drawn = builtin_points(str(target))
    if drawn is None:
        near = difflib.get_close_matches(str(target).lower(), SHAPES, n=1)
        raise ModelError(
            f"{target} is neither a file nor a built-in target. "
            + (f"Did you mean {near[0]}? " if near else "")
            + f"Give a table, a drawing, a picture, a single letter, or one of {', '.join(SHAPES)}."
        )
    if y_down or columns or path:
        raise ModelError(f"{target} is built in: leave out --y-down, --columns and --path.")
    return Curve.from_points(drawn, str(target))
