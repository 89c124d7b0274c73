"""The pieces of line in a file, and the strokes that they make when they touch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from model.targets.curve import Points, arc_lengths, longer_side, resample
from model.targets.limits import MAX_POINTS

# Ends this share of the drawing apart touch. The nearest are joined first, so that a piece
# shorter than the last reach still finds its true neighbours.
_REACHES = (1e-6, 1e-4, 1e-3, 5e-3)
# Two pieces that nowhere part by more than this share of their size are one line, drawn twice.
_COPY = 3e-3


@dataclass(frozen=True, eq=False)
class Piece:
    """A polyline (M, 2), with what `--path` may call it."""

    points: Points
    numbers: tuple[int, ...]
    """Its own number, or those of the pieces that it was joined from."""
    names: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    """The names of the groups, blocks and layers that hold it, innermost first."""

    @property
    def is_closed(self) -> bool:
        gap = np.linalg.norm(self.points[-1] - self.points[0])
        return bool(gap <= _REACHES[0] * longer_side(self.points))


def strokes(pieces: Sequence[Piece]) -> list[Piece]:
    """Drop the pieces that repeat another, and join those that touch end to end."""
    if len(pieces) < 2:
        return list(pieces)
    size = longer_side(np.vstack([piece.points for piece in pieces]))
    found = _joined_in_order(_without_copies(pieces), _REACHES[0] * size)
    for reach in _REACHES:
        found = _joined_at_ends(found, reach * size)
    if len(found) > 1 and len(in_one_go := _joined_in_order([*pieces], _REACHES[0] * size)) == 1:
        return in_one_go  # what seemed a copy was the pen going back over its line
    # A copy may have been cut into other pieces than its original.
    return sorted(_without_copies(found), key=lambda stroke: min(stroke.numbers))


def chained(pieces: Sequence[Piece]) -> Piece:
    """One piece that runs through all these in turn, and has the names that they share."""
    first = pieces[0]
    points = np.vstack([piece.points for piece in pieces])
    return Piece(
        resample(points, MAX_POINTS - 1) if len(points) >= MAX_POINTS else points,
        tuple(number for piece in pieces for number in piece.numbers),
        tuple(name for name in first.names if all(name in piece.names for piece in pieces)),
        tuple(name for name in first.groups if all(name in piece.groups for piece in pieces)),
    )


def _without_copies(pieces: Sequence[Piece]) -> list[Piece]:
    from scipy.spatial import KDTree  # slow to import, and most files hold one piece

    boxes = np.array([[*piece.points.min(axis=0), *piece.points.max(axis=0)] for piece in pieces])
    by_box = KDTree(boxes)
    copies: set[int] = set()
    for index, piece in enumerate(pieces):
        if index in copies:
            continue
        tolerance = _COPY * longer_side(piece.points)
        near = by_box.query_ball_point(boxes[index], tolerance, p=np.inf)
        later = [other for other in near if other > index and other not in copies]
        if not later:
            continue
        line = KDTree(resample(piece.points, 4000))
        length = arc_lengths(piece.points)[-1]
        for other in later[:100]:
            points = pieces[other].points
            strays = np.max(line.query(resample(points, 50))[0]) > tolerance + length / 4000
            if not strays and np.isclose(arc_lengths(points)[-1], length, rtol=0.02):
                copies.add(other)
    return [piece for index, piece in enumerate(pieces) if index not in copies]


def _joined_in_order(pieces: list[Piece], reach: float) -> list[Piece]:
    """Where a piece starts at the end of the one before, the pen went on, even at a crossing."""
    runs: list[list[Piece]] = []
    for piece in pieces:
        last = runs[-1][-1] if runs else None
        goes_on = last and np.linalg.norm(piece.points[0] - last.points[-1]) <= reach
        if last and goes_on and not (last.is_closed or piece.is_closed):
            runs[-1].append(piece)
        else:
            runs.append([piece])
    return [chained(run) for run in runs]


def _joined_at_ends(pieces: list[Piece], reach: float) -> list[Piece]:
    """Join wherever two ends meet and no third does, whichever way the pieces were drawn."""
    loose = [piece for piece in pieces if not piece.is_closed]
    if not loose:
        return pieces
    from_end = [replace(one, points=one.points[::way]) for one in loose for way in (1, -1)]
    partners = _partners(np.array([piece.points[0] for piece in from_end]), reach)
    found = [piece for piece in pieces if piece.is_closed]
    used: set[int] = set()
    for index in range(len(loose)):
        if index in used:
            continue
        onward = list(_walk(2 * index, partners))
        is_loop = partners.get(onward[-1] ^ 1) == 2 * index
        backward = [] if is_loop else list(_walk(2 * index + 1, partners))[:0:-1]
        entries = [end ^ 1 for end in backward] + onward
        used.update(end // 2 for end in entries)
        whole = chained([from_end[end] for end in entries])
        if is_loop and len(whole.numbers) > 1:
            whole = chained([whole, Piece(whole.points[:1], (), whole.names, whole.groups)])
        found.append(whole)
    return found


def _partners(ends: Points, reach: float) -> dict[int, int]:
    """For each end that touches exactly one other, that one. Piece k has ends 2k and 2k + 1."""
    from scipy.spatial import KDTree

    distances, nearest = map(np.asarray, KDTree(ends).query(ends, k=3))
    is_pair = (distances[:, 1] <= reach) & (distances[:, 2] > reach)
    other = {int(end): int(nearest[end, :2].sum() - end) for end in np.flatnonzero(is_pair)}
    return {end: partner for end, partner in other.items() if other.get(partner) == end}


def _walk(start: int, partners: dict[int, int]) -> Iterator[int]:
    """The end by which each piece is entered, from `start` on. `end ^ 1` is a piece's other end."""
    yield start
    end = start
    while (end := partners.get(end ^ 1, start)) != start:
        yield end
