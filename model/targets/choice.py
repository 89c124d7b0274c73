"""Choosing one curve of a file's several, as `--path` says, or listing them to choose from."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from model.errors import ModelError
from model.targets.curve import arc_lengths
from model.targets.pieces import Piece, chained, strokes

Gather = Callable[[Sequence[Piece]], list[Piece]]

_TO_LIST = 12
# `3`, a range `3-5`, or `3+` for piece 3 with all that is joined to it.
_NUMBERS = re.compile(r" *(\d{1,6})(?:(\+)|-(\d{1,6}))? *")


def choose(
    pieces: Sequence[Piece],
    path: str | None,
    noun: str,
    *,
    offered: Sequence[Piece] | None = None,
    gather: Gather = strokes,
    where: str = "",
) -> Piece:
    """The only curve that `gather` makes of the `offered` pieces, or the one that `path` names.

    All pieces are offered unless told otherwise. One that is not can still be asked for.
    `where` is said after their count, if there are several.
    """
    offered = pieces if offered is None else offered
    curves = gather(offered)
    if path is None:
        chosen = curves
    else:
        named = [piece for piece in offered if path in piece.names]
        named = named or [piece for piece in pieces if path in piece.names]
        numbered = [] if named else _numbered(path, pieces, curves)
        chosen = gather(named or numbered or [one for one in offered if path in one.groups])
        if numbered and len(chosen) > 1:
            chosen = [chained(numbered)]
    if len(chosen) == 1:
        return chosen[0]
    several = f"it has {len(curves)} {noun}s{where}"
    fault = f"--path {path} names no single {noun}" if path else several
    raise ModelError(_listing(fault, chosen or curves))


def _numbered(path: str, pieces: Sequence[Piece], curves: list[Piece]) -> list[Piece]:
    """The pieces that a list such as `1,3-5,7+` numbers. None, if any part of it is wrong."""
    by_number = {piece.numbers[0]: piece for piece in pieces}
    whole = {number: curve for curve in curves for number in curve.numbers}
    found = []
    for part in path.split(","):
        if not (match := _NUMBERS.fullmatch(part)):
            return []
        first, plus, last = match.groups()
        known = whole if plus else by_number
        numbers = range(int(first), int(last or first) + 1)
        if not all(number in known for number in numbers):
            return []
        found += [known[number] for number in numbers]
    return found


def _listing(fault: str, curves: list[Piece]) -> str:
    longest = sorted(curves, key=lambda curve: -arc_lengths(curve.points)[-1])[:_TO_LIST]
    lines = [
        f"{fault}. Choose one by number or name, as in --path {_number(longest[0])}. "
        "To join several, put commas between their numbers."
    ]
    for curve in sorted(longest, key=lambda curve: min(curve.numbers)):
        name = " ".join(curve.names) or (f"in {curve.groups[0]}" if curve.groups else "(no name)")
        width, height = np.ptp(curve.points, axis=0)
        joined = f", of {len(curve.numbers)} pieces" if len(curve.numbers) > 1 else ""
        lines.append(f"  {_number(curve)}: {name}, {width:.4g} × {height:.4g}{joined}")
    if len(curves) > _TO_LIST:
        lines.append(f"  and {len(curves) - _TO_LIST} shorter")
    return "\n".join(lines)


def _number(curve: Piece) -> str:
    return f"{min(curve.numbers)}{'+' if len(curve.numbers) > 1 else ''}"
