"""Numbers as people write them: with either decimal mark, and with or without grouped digits."""

import re

from model.errors import ModelError

_SPELLING = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "’": "'"}
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
)
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")  # most cells, which need no more thought
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[-+]\d)")
# For each decimal mark, the numbers that can be read with it.
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d{{{least},}})?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group, least in ((".", ",", 0), (",", ".", 1))
}


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _readings(cell))


def read_numbers(cells: list[tuple[int, str]], *, dots_may_group: bool) -> list[float]:
    """The values of (line, cell) pairs. Clear cells, like 0,5, settle how to read 1,234."""
    readings = [_readings(cell) for _, cell in cells]
    for (line, cell), reading in zip(cells, readings, strict=True):
        if not reading:
            found = f"{cell[:40]!r} is not a number" if cell else "x or y is missing"
            raise ModelError(f"line {line}: {found}. Mend or delete that row.")
    marks = {mark for reading in readings if len(reading) == 1 for mark in reading}
    doubtful = [
        pair
        for pair, reading in zip(cells, readings, strict=True)
        if len(set(reading.values())) > 1
    ]
    if doubtful and len(marks) != 1:
        # Where every number is doubtful, the wrong mark would only scale the curve.
        has_whole = any(reading.get(".") == reading.get(",") != 0 for reading in readings)
        marks = {mark for _, cell in doubtful for mark in ".," if mark in cell} | marks
        if len(marks) > 1 or (has_whole and (dots_may_group or marks == {","})):
            line, cell = doubtful[0]
            raise ModelError(
                f"line {line}: {cell} may hold a decimal mark or a thousands separator. Save the "
                "table with commas between columns, decimal points and no thousands separators."
            )
    mark = min(marks, default=".")
    return [reading[mark] if mark in reading else max(reading.values()) for reading in readings]


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows."""
    text = _FORTRAN_EXPONENT.sub("e", cell.translate(_SPELLING))
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, pattern in _WITH_MARK.items()
        if pattern.fullmatch(text)
    }
