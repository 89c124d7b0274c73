"""From the bytes of a text table or a workbook to rows of cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from model.errors import ModelError
from model.targets import limits
from model.targets.limits import check_limit
from model.targets.table.literals import json_records, without_brackets
from model.targets.table.numbers import is_number

_SPACES = " "
# The comma comes last: beside any other separator it is a decimal mark.
_SEPARATORS = ("\t", ";", "|", "&", _SPACES, ",", ":")
# A word, a quoted name, or a name with its unit as in `X (mm)`.
_WORD = re.compile(r'"[^"]*"|[^ \t]+(?:[ \t][(\[][^()\[\]]{1,20}[)\]])?')
_LINES_TO_JUDGE_BY = 200
# A table of so few rows may run along them, with a point in each column.
_FEW_ROWS = 10
_SMALLER = "Keep only the x and y columns, and thin out the points."
FORMULAS = (
    "its formulas have never been calculated, so it holds no values for them. Open it in Excel or "
    "LibreOffice, recalculate and save it; or write the values in place of the formulas."
)


class Row(NamedTuple):
    """A row that is not empty. A comment (`# x y`) may be a header, but never a point."""

    line: int
    cells: list[str]
    comment: bool = False


def text_rows(content: bytes) -> tuple[list[Row], str]:
    """The rows of a text table, and the separator between its columns."""
    text = _decode(content).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    check_limit(text.count("\n"), limits.MAX_ROWS, "lines", _SMALLER)
    if records := json_records(text):
        return _kept(Row(n, [*map(_text, values)]) for n, values in enumerate(records, 1)), ""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = without_brackets([(number, line.rstrip("; ")) for number, line in lines])
    longest = max((len(line) for _, line in lines), default=0)
    widest = limits.MAX_POINTS if 1 < len(lines) <= _FEW_ROWS else limits.MAX_COLUMNS
    check_limit(longest, 50 * widest, "characters in a line", "Put a point on each.")
    sample = [line[:10_000] for _, line in lines[:: len(lines) // _LINES_TO_JUDGE_BY + 1]]
    separator = _separator(sample)
    return _kept(_text_row(number, line, separator) for number, line in lines), separator


def workbook_rows(content: bytes) -> list[Row]:
    """The rows of the sheet that was open when the book was saved, else the first with numbers."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            check_limit(unpacked, limits.MAX_UNPACKED_BYTES, "bytes once unpacked", _SMALLER)
            parts = (archive.read(name) for name in archive.namelist() if "worksheets" in name)
            has_formulas = any(re.search(rb"[<:]f[ >]", part) for part in parts)
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            return next(filter(_may_hold_points, _sheets(content, has_formulas)), [])
    except ModelError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise ModelError("it is no readable workbook. Save it again as xlsx or CSV.") from error


def holds_point(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) >= 2


def is_formula(cell: str) -> bool:
    return cell.startswith("=") and bool(cell.strip("="))


def _may_hold_points(rows: list[Row]) -> bool:
    return any(sum(is_number(c) or is_formula(c) for c in row.cells) >= 2 for row in rows)


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", "replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if 4 * content.count(0) > len(content):  # UTF-16 without its mark
        big_endian = content[::2].count(0) > content[1::2].count(0)
        return content.decode("utf-16-be" if big_endian else "utf-16-le", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Digits, separators, x and y are the same in every code page, so no need to guess which.
        return content.decode("cp1252", "replace")


def _separator(lines: list[str]) -> str:
    """The first that finds points in about as many lines as any other does."""
    found = {
        separator: sum(_splits_into_point(line, separator) for line in lines)
        for separator in _SEPARATORS
    }
    return next(one for one, count in found.items() if count >= 0.6 * max(found.values()))


def _splits_into_point(line: str, separator: str) -> bool:
    cells = _split(line, separator)
    left_over = separator == _SPACES and any(cell.endswith(",") for cell in cells)
    return holds_point(cells) and not left_over


def _split(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return [word.strip('"') for word in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell of over 128 kB
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _text_row(number: int, line: str, separator: str) -> Row:
    # A lone # heads a column of row numbers, and #N/A is a spreadsheet's missing value.
    comment = re.match(r" *(#(?![,;\t]|[A-Z/0]+[!?]|N/A)|%|//)", line)
    return Row(number, _split(line[comment.end() if comment else 0 :], separator), bool(comment))


def _text(value: Any) -> str:
    return "" if value is None else str(value).strip()


def _sheets(content: bytes, has_formulas: bool) -> Iterator[list[Row]]:
    """Each sheet's values, with the formula itself where its value was never calculated."""
    formulas = _stored_sheets(content, values=False)
    for rows in _stored_sheets(content, values=True):
        if not has_formulas:
            yield rows
            continue
        written = next(formulas)
        stored = {(row.line, at): cell for row in rows for at, cell in enumerate(row.cells)}
        results = [
            stored.get((row.line, at), "")
            for row in written
            for at, cell in enumerate(row.cells)
            if is_formula(cell)
        ]
        # openpyxl stores no result for a formula, and XlsxWriter stores 0, which a few may be.
        all_zero = len(results) > 3 and set(results) == {"0"}
        yield written if all_zero or not any(results) else rows


def _stored_sheets(content: bytes, *, values: bool) -> Iterator[list[Row]]:
    import openpyxl  # slow to import, and seldom needed

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet is not book.active):
        sheet.reset_dimensions()  # some programs state them wrongly
        yield _kept(
            Row(number, [*map(_text, cells)])
            for number, cells in enumerate(sheet.iter_rows(values_only=True), 1)
        )


def _kept(rows: Iterable[Row]) -> list[Row]:
    """Drop empty rows and trailing empty cells, stopping as soon as a limit is passed."""
    kept = []
    cells = widest = 0
    for row in rows:
        cells += len(row.cells)
        check_limit(cells, limits.MAX_CELLS, "cells", _SMALLER)
        while row.cells and not row.cells[-1]:
            row.cells.pop()
        if row.cells:
            check_limit(row.line, limits.MAX_ROWS, "rows", _SMALLER)
            kept.append(row)
            widest = max(widest, len(row.cells))
            if len(kept) > _FEW_ROWS:
                check_limit(widest, limits.MAX_COLUMNS, "columns", "Put a point on each row.")
            # A thousand rows to spare, for titles and comments.
            check_limit(len(kept) - 1000, limits.MAX_POINTS, "points", _SMALLER)
    most = limits.MAX_POINTS if len(kept) > 1 else limits.MAX_COLUMNS
    check_limit(widest, most, "columns", "Put a point on each row.")
    return kept
