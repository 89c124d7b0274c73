"""Finding the header, the tracks and the one curve among the rows of a table."""

import re
from collections import Counter
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from model.errors import ModelError
from model.targets.choice import choose
from model.targets.curve import Points
from model.targets.doubts import Tell, tell_nobody
from model.targets.pieces import Piece
from model.targets.table.blocks import Block, read_blocks
from model.targets.table.columns import (
    Pair,
    check_units,
    chosen_pair,
    named,
    named_pairs,
    refuse_polar,
    stem,
)
from model.targets.table.numbers import is_number
from model.targets.table.order import order_doubt
from model.targets.table.rows import (
    FORMULAS,
    Row,
    holds_point,
    is_formula,
    text_rows,
    workbook_rows,
)

# ImageJ, pandas and spreadsheets put such rows under the data.
_SUMMARY = re.compile(
    r"(?:mean|median|average|avg|sd|std|stdev|min|minimum|max|maximum|count|sum|sums|summe|somme"
    r"|(?:grand |sub)?totals?|gesamt|mittelwert|moyenne|25%|50%|75%)\s*:?",
    re.IGNORECASE,
)
_ROW_NUMBER = re.compile(r"|#|i|n|no\.?|id|idx|index|point|frame|unnamed: 0", re.IGNORECASE)
_ROWS_TO_JUDGE_BY = 1000


def read_table(
    content: bytes, columns: str | None = None, path: str | None = None, tell: Tell = tell_nobody
) -> Points:
    """The points (M, 2) of a text table or a workbook. The options are `load_target`'s."""
    rows, separator = (workbook_rows(content), "") if content[:2] == b"PK" else text_rows(content)
    turned = _turned(rows)
    if not turned:
        return _read_rows(rows, separator, columns, path, tell)

    def by_column(message: str) -> str:
        return re.sub(r"\bline(?=s? \d)", "column", message).replace("that row", "that column")

    try:
        return _read_rows(turned, separator, columns, path, lambda doubt: tell(by_column(doubt)))
    except ModelError as error:
        raise ModelError(by_column(str(error))) from error


def _read_rows(
    rows: list[Row], separator: str, columns: str | None, path: str | None, tell: Tell
) -> Points:
    rows = _without_summaries(rows)
    first, numeric = _first_point(rows)
    # Split at spaces, a long title may hold the words x and y.
    width = len(rows[first].cells) if separator == " " else None
    header = _header(rows[:first], width, columns)
    names = _aligned(header.cells, rows[first:], separator)
    above = [row for row in rows[:first] if len(row.cells) == len(rows[first].cells)]
    if columns:
        pairs = [chosen_pair(columns, names)]
    else:
        pairs = named_pairs(names) or [_unnamed_pair(rows[first:], numeric, above)]
    start = header.line + 1 if names else _first_untitled(rows, first)
    blocks = []
    for pair in pairs:
        check_units(names, pair)
        found = read_blocks(rows, start, names, pair, separator == ";", tell)
        track = _track_name(names, pair, above) if len(pairs) > 1 else ""
        blocks += [replace(block, title=track or block.title) for block in found]
    points = _chosen(blocks, pairs, path, tell)
    if not columns and "z" in map(str.lower, names) and not np.ptp(points, axis=0).all():
        tell("x or y never changes. If the curve lies in another plane, give it: --columns x,z.")
    return points


def _chosen(blocks: list[Block], pairs: list[Pair], path: str | None, tell: Tell) -> Points:
    """The only block's points, or those that `path` chooses."""
    pieces = []
    for number, block in enumerate(blocks, 1):
        place = f"(lines {block.rows[0].line} to {block.rows[-1].line})"
        pieces.append(Piece(block.points, (number,), (*filter(None, [block.title]), place)))
    end = blocks[0].rows[-1].line
    where = f", parted at line {end + 1}" if end < blocks[-1].rows[0].line else ""
    if len(pairs) > 1:
        where = f", in --columns {' and '.join(f'{x + 1},{y + 1}' for x, y in pairs[:6])}"
    is_track = len(pairs) > 1 or "track" in blocks[0].title.lower()
    piece = choose(pieces, path, "track" if is_track else "block", gather=list, where=where)
    for number in piece.numbers:
        block = blocks[number - 1]
        if doubt := order_doubt(block.points, [one.line for one in block.rows]):
            tell(doubt)
    return piece.points


def _without_summaries(rows: list[Row]) -> list[Row]:
    """Drop the rows that are labelled Mean or the like, and the last rows that hold such a word."""
    last = len(rows)
    while last and any(map(_SUMMARY.fullmatch, rows[last - 1].cells)):
        last -= 1
    return [row for row in rows[:last] if not _is_labelled_summary(row.cells)]


def _is_labelled_summary(cells: list[str]) -> bool:
    """The label is first, or follows the row's number. A header may name a column Mean, too."""
    is_numbered = len(cells) > 1 and (cells[0].isdecimal() or not cells[0])
    return bool(_SUMMARY.fullmatch(cells[is_numbered])) and any(map(is_number, cells))


def _turned(rows: list[Row]) -> list[Row]:
    """A table with x along one row and y along the next, as MATLAB's, turned to a point a row."""
    counts = [0 if row.comment else sum(map(is_number, row.cells)) for row in rows[:10]]
    long = [row for row, count in zip(rows, counts, strict=False) if count >= 5]
    headed = any(named_pairs(row.cells) for row in rows[:10])
    labelled = named_pairs([row.cells[0] for row in long])
    if len(rows) > 10 or headed or not (labelled or 2 <= len(long) <= 3):
        return []
    across = zip_longest(*(row.cells for row in long), fillvalue="")
    return [Row(number, list(cells)) for number, cells in enumerate(across, 1) if any(cells)]


def _first_point(rows: list[Row]) -> tuple[int, tuple[int, ...]]:
    """The first row that has numbers where most rows have them, and those columns."""
    patterns = {
        index: tuple(column for column, cell in enumerate(row.cells) if is_number(cell))
        for index, row in enumerate(rows[:_ROWS_TO_JUDGE_BY])
        if not row.comment and holds_point(row.cells)
    }
    if len(patterns) < 2 and any(is_formula(cell) for row in rows for cell in row.cells):
        raise ModelError(FORMULAS)
    if not patterns:
        raise ModelError(
            "no row holds two numbers. A target is a table with an x and a y on each row "
            "(text or xlsx), an SVG or DXF drawing, or a picture of one stroke."
        )
    usual = Counter(patterns.values()).most_common(1)[0][0]
    return next(index for index, pattern in patterns.items() if pattern == usual), usual


def _first_untitled(rows: list[Row], first: int) -> int:
    """The line at which a table with no x and y in its header begins.

    A title may hold a number. A row shaped like the points is one of them, even if damaged.
    """
    point = rows[first]
    for row in rows[:first]:
        unlike = len(row.cells) != len(point.cells) or row.cells[0][:1].isalpha()
        if not (row.comment or unlike or _numbers_the_columns(row)):
            return row.line
    return point.line


def _numbers_the_columns(row: Row) -> bool:
    """pandas writes `,0,1` over its row numbers and two unnamed columns."""
    return row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _header(above: list[Row], width: int | None, columns: str | None) -> Row:
    """The row that names x and y, or the chosen columns; without one, a row with no cells."""
    wanted = {name.strip().lower() for name in (columns or "").split(",")}
    for row in reversed(above):
        by_choice = not all(map(str.isdecimal, wanted)) and wanted <= {*map(str.lower, row.cells)}
        over_points = row.cells[:width]
        if (columns and by_choice) or (named(over_points, "x") and named(over_points, "y")):
            return row
    return Row(0, [])


def _aligned(names: list[str], rows: list[Row], separator: str) -> list[str]:
    """The header's names, each over its own column."""
    points = [row for row in rows if not row.comment]
    wide = [row for row in points if names and sum(map(is_number, row.cells)) > len(names)]
    if not wide:
        return names
    # R and ImageJ give their row numbers no name.
    if all(len(row.cells) == len(names) + 1 for row in points[:50]) and _counts_rows(points, 0):
        return ["", *names]
    cure = "Name every column"
    if separator == ",":
        cure += "; if the numbers have decimal commas, put semicolons between the columns"
    raise ModelError(f"line {wide[0].line} has more numbers than the header has names. {cure}.")


def _column(rows: list[Row], column: int) -> list[str]:
    points = (row.cells for row in rows if not row.comment and holds_point(row.cells))
    return [cells[column] for cells in points if column < len(cells)]


def _counts_rows(rows: list[Row], column: int) -> bool:
    cells = _column(rows[:50], column)
    return all(map(str.isdecimal, cells)) and bool((np.diff([*map(float, cells)]) == 1).all())


def _unnamed_pair(rows: list[Row], numeric: tuple[int, ...], above: list[Row]) -> Pair:
    """The two columns of numbers, once row numbers and a z that never changes are left out."""
    for row in above:
        refuse_polar(row.cells)
    if len(numeric) == 3:
        heads = [row.cells[numeric[0]] for row in above]
        if any(map(_ROW_NUMBER.fullmatch, heads)) and _counts_rows(rows, numeric[0]):
            numeric = numeric[1:]
        elif len(rows) > 3 and len({*_column(rows, numeric[2])}) == 1:
            numeric = numeric[:2]
    if len(numeric) != 2:
        raise ModelError(
            f"it has {len(numeric)} columns of numbers, and no header tells which one is x and "
            "which is y. Head them x and y, or choose by name or number, as in --columns 2,3. "
            "If the numbers have decimal commas, put semicolons between the columns."
        )
    return Pair(*numeric)


def _track_name(names: list[str], pair: Pair, above: list[Row]) -> str:
    """DeepLabCut names the body part in a row above x and y; others put it in their names."""
    own = stem(names[pair.x], "x")
    cells = [row.cells[pair.x] for row in above if row.cells != names and len({*row.cells[1:]}) > 1]
    name = " ".join(filter(None, cells)) or own
    # Digits alone would be taken for the number of another track.
    return f"track {name}" if name.isdecimal() else name
