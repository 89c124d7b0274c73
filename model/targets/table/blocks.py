"""The rows under a table's header as runs of points: less counts and totals, parted into tracks."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from model.errors import ModelError
from model.targets.curve import Points, longer_side, step_lengths
from model.targets.doubts import Tell
from model.targets.table.columns import Pair, named_pairs
from model.targets.table.numbers import is_number, read_numbers
from model.targets.table.order import goes_straight_on, step_ratio
from model.targets.table.rows import FORMULAS, Row, is_formula

_MISSING = re.compile(r"[-+]?(?:nan?|n/a|inf|null|none|#.*|[-?.]*)", re.IGNORECASE)
_TRACK = re.compile(
    r"(?:track|trace|particle|object|curve|series|stroke|path|line|segment|body|marker|group|part"
    r"|label|name|node|individual|trajectory|shape|contour|dataset)?[\s_.]?(?:id|no|n°|number)?",
    re.IGNORECASE,
)
# A step this many times its neighbours leads to no next point, where something else hints so too.
_APART = 2.0
# The sides of a polygon differ in length, so that only this many times is telling.
_FAR_APART = 8.0
_POLYGON_POINTS = 6
# The surfaces of an aerofoil end within this share of the chord of each other.
_BLUNT_EDGE = 0.04


@dataclass(frozen=True, eq=False)
class Block:
    """Points (M, 2) that follow each other in a table, and the row that each stands on."""

    points: Points
    rows: list[Row]
    title: str = ""

    def __getitem__(self, part: slice) -> "Block":
        return Block(self.points[part], self.rows[part], self.title)

    def __add__(self, other: "Block") -> "Block":
        return Block(np.vstack([self.points, other.points]), self.rows + other.rows, self.title)

    def __len__(self) -> int:
        return len(self.rows)


@dataclass
class _Section:
    """The rows from one heading to the next, and the x and y cell of each."""

    title: str
    rows: list[Row] = field(default_factory=list)
    cells: list[tuple[int, str]] = field(default_factory=list)


def read_blocks(
    rows: list[Row], start: int, names: list[str], pair: Pair, dots_may_group: bool, tell: Tell
) -> list[Block]:
    """The curves in one pair of columns, from line `start` on. `names` is the header."""
    blocks = []
    for section in _sections(rows, start, pair):
        values = read_numbers(section.cells, dots_may_group=dots_may_group)
        block = Block(np.reshape(values, (-1, 2)), section.rows, section.title)
        block = _without_totals(block if names else _without_numbered_header(block, tell))
        blocks += _by_counts(block) or _by_track(block, names, pair) or _by_gaps(block, rows)
    return _as_aerofoil(blocks) or blocks


def _sections(rows: list[Row], start: int, pair: Pair) -> list[_Section]:
    """Part the points at each heading between them. Words above and below them are left out."""
    sections: list[_Section] = []
    outside: list[Row] = []
    between = [row for row in rows if row.line < start]
    for row in rows:
        if row.line < start:
            continue
        if row.comment or not all(map(is_number, _cells(row, pair))):
            between.append(row)
            continue
        body = [one for one in between if one.line >= start and not one.comment]
        if not sections or any(_is_heading(one, pair) for one in body):
            outside += [] if sections else body
            # The next table may have its columns in another order.
            renamed = [found for one in body for found in named_pairs(one.cells)]
            pair = renamed[0] if len(renamed) == 1 else pair
            sections.append(_Section(_title(between)))
        else:
            _add(sections[-1], [one for one in body if any(_cells(one, pair))], pair)
        _add(sections[-1], [row], pair)
        between = []
    outside += [one for one in between if one.line >= start and not one.comment]
    count = str(sum(len(section.rows) for section in sections))
    _refuse_half_points([row for row in outside if row.cells != [count]], pair)
    if not sections:
        raise ModelError(
            f"columns {pair.x + 1} and {pair.y + 1} hold no numbers. Choose with --columns."
        )
    return sections


def _cells(row: Row, pair: Pair) -> list[str]:
    return [row.cells[column] if column < len(row.cells) else "" for column in pair]


def _add(section: _Section, rows: list[Row], pair: Pair) -> None:
    section.rows += rows
    section.cells += [(row.line, cell) for row in rows for cell in _cells(row, pair)]


def _is_heading(row: Row, pair: Pair) -> bool:
    """Words over x or y, or the title of a track; not a row whose values are missing."""
    cells = _cells(row, pair)
    if any(map(is_formula, cells)):
        return False
    if any(map(is_number, cells)):
        return bool(row.cells[0]) and bool(_TRACK.fullmatch(row.cells[0]))
    return not all(map(_MISSING.fullmatch, cells))


def _refuse_half_points(rows: list[Row], pair: Pair) -> None:
    """Rows above or below the points may hold words, but no damaged point."""
    # One or two rows of formulas are totals.
    if sum(any(map(is_formula, _cells(row, pair))) for row in rows) > 2:
        raise ModelError(FORMULAS)
    for row in rows:
        cells = _cells(row, pair)
        if any(map(is_number, cells)) and not _is_count_or_note(row, pair):
            read_numbers([(row.line, cell) for cell in cells], dots_may_group=False)


def _is_count_or_note(row: Row, pair: Pair) -> bool:
    """Such as `30 points` or `Rows: 30`."""
    note = r"(?:\d+\s+)?(?:points|rows|records|n|npoints)[\s:=]*\d*"
    return bool(re.fullmatch(note, " ".join(row.cells), re.IGNORECASE)) or _is_heading(row, pair)


def _title(rows: list[Row]) -> str:
    """The words nearest above a block that are no header."""
    for row in reversed(rows):
        words = " ".join(cell for cell in row.cells if cell)
        if re.search(r"[^\W\d]", words) and not named_pairs(row.cells):
            return words[:40]
    return ""


def _without_numbered_header(block: Block, tell: Tell) -> Block:
    """pandas heads unnamed columns 0, 1, …, which may as well be the curve's first point."""
    cells = block.rows[0].cells
    if len(block) < 3 or cells != [str(number) for number in range(len(cells))]:
        return block
    # A program that writes 5.0 would have written the point as 0.0, 1.0.
    if any(re.fullmatch(r"-?\d+[.,]0", cell) for row in block.rows for cell in row.cells):
        is_float = (re.search("[.,eE]", cell) for row in block.rows[1:] for cell in row.cells)
        if all(is_float):
            return block[1:]
    ratio = step_ratio(block.points, 0, around=5)
    is_polygon = len(block) <= _POLYGON_POINTS or (block.points == block.points.round()).all()
    closes = (block.points[-1] == block.points[0]).all()
    if closes or ratio < (_FAR_APART if is_polygon else _APART):
        return block
    if ratio < _FAR_APART:
        tell(
            f"line {block.rows[0].line} was taken for a header that numbers the columns. "
            "If it is a point, put a row of names such as x,y above it."
        )
    return block[1:]


def _without_totals(block: Block) -> Block:
    """Drop the last rows if they stand apart, and hold the sums, means or count of the rest."""
    for count in (3, 2, 1):
        body, totals = block.points[:-count], block.points[-count:]
        if len(body) < 5 or step_ratio(block.points[: len(body) + 1], len(body) - 1) < _APART:
            continue
        known = np.array([body.sum(axis=0), body.mean(axis=0), [len(body)] * 2])
        near = np.isclose(totals[:, None], known, rtol=1e-3, atol=1e-3 * longer_side(body))
        if near.all(axis=2).any(axis=1).all():
            return block[:-count]
    return block


def _by_counts(block: Block) -> list[Block]:
    """A first row may count the rest: rows and columns, or the points on an aerofoil's surfaces."""
    first, second = block.points[0]
    rest = block[1:]
    if len(rest) < 4 or step_ratio(block.points, 0) < _APART:
        return []
    if first == len(rest) and second in (0, 1, 2, 3, len(rest)):
        return [rest]
    if first + second == len(rest) and first.is_integer() and min(first, second) > 1:
        return [rest[: int(first)], rest[int(first) :]]
    return []


def _by_track(block: Block, names: list[str], pair: Pair) -> list[Block]:
    """Part the rows by a column such as `track` or `id`, if the curve jumps where that changes."""
    steps = step_lengths(block.points)
    for column, name in enumerate(names):
        if column in pair or not name or not _TRACK.fullmatch(name):
            continue
        labels = np.array([_cells(row, Pair(column, column))[0] for row in block.rows])
        members = defaultdict(list)
        for index, label in enumerate(labels):
            members[label].append(index)
        if not 1 < len(members) <= len(block) / 3:
            continue
        tracks = [
            Block(block.points[indices], [block.rows[one] for one in indices], f"{name} {label}")
            for label, indices in members.items()
        ]
        usual = np.percentile(np.hstack([step_lengths(track.points) for track in tracks]), 90)
        if steps[labels[1:] != labels[:-1]].max() > _APART * usual:
            return tracks
    return []


def _by_gaps(block: Block, rows: list[Row]) -> list[Block]:
    """Part the points at each empty line, comment or title across which the curve jumps."""
    lines = np.array([row.line for row in block.rows])
    skipped = np.diff(lines)
    # A numbered row with no x and y is a frame in which a tracker saw nothing.
    frames = {row.line for row in rows if not row.comment and is_number(row.cells[0])}
    cuts = [0]
    for index in np.flatnonzero(skipped > skipped.min(initial=len(rows))).tolist():
        before, cut = block.points[cuts[-1] : index + 1], index + 1
        if len(before) < 3 or len(block) - cut < 3 or lines[index] + 1 in frames:
            continue
        is_polygon = len(block) <= 2 * _POLYGON_POINTS
        jumps = step_ratio(block.points, index) > _APART * (2 if is_polygon else 1)
        ends_loop = (before[0] == before[-1]).all() and (before[-1] != block.points[cut]).any()
        if ends_loop or (jumps and not goes_straight_on(block.points, index, np.radians(45))):
            cuts.append(cut)
    row_at = {row.line: row for row in rows} if len(cuts) > 1 else {}
    blocks = [block[: cuts[1] if len(cuts) > 1 else None]]
    for first, last in pairwise([*cuts[1:], len(block)]):
        above = range(lines[first - 1] + 1, lines[first])
        title = _title([row_at[line] for line in above if line in row_at])
        blocks.append(Block(block.points[first:last], block.rows[first:last], title))
    return blocks


def _as_aerofoil(blocks: list[Block]) -> list[Block]:
    """Two surfaces that both run from one edge to the other, as one loop from the far edge."""
    if len(blocks) == 1 and len(blocks[0]) >= 8:  # there may be nothing between the two
        (block,) = blocks
        steps = np.diff(block.points[:, 0])
        longest = int(np.abs(steps).argmax())
        if (np.delete(steps, longest) * steps[longest] < 0).all():
            blocks = [block[: longest + 1], block[longest + 1 :]]
    if len(blocks) != 2 or min(map(len, blocks)) < 4:
        return []
    upper, lower = blocks
    chord = np.linalg.norm(upper.points[-1] - upper.points[0])
    gaps = np.linalg.norm(upper.points[[0, -1]] - lower.points[[0, -1]], axis=1)
    if gaps.max() > _BLUNT_EDGE * chord or chord < 0.8 * longer_side(upper.points):
        return []
    loop = upper[::-1] + lower if gaps[0] <= gaps[1] else upper + lower[::-1]
    return [loop + loop[:1]]
