"""Points as programs write them in their own notation: JSON, and lists in brackets."""

import json
import re
from itertools import zip_longest
from typing import Any

from model.targets import limits
from model.targets.limits import check_limit

# What ends a point in Python, JSON, MATLAB, Mathematica and LaTeX, and what opens one.
_POINT_END = re.compile(r"[)\]}][)\]} ,;]*|\\\\")
_POINT_START = re.compile(r"[(\[{]")
_BRACKETED_POINT = re.compile(
    r"\s*(?:[a-z][\w.]*[\s=]*)?[(\[{][(\[{\s]*[-+.\d][-+.\de]*[\s,;]+[-+.\d]|.*&.*\\\\", re.I
)
_FEWER = "Thin out the points."


def json_records(text: str) -> list[list[Any]]:
    """The rows of a JSON list of points or of records, or of an object with a list a column."""
    if not text.lstrip().startswith(("[", "{")):
        return []
    check_limit(text.count(","), limits.MAX_CELLS, "cells", _FEWER)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError):
        return []
    if isinstance(data, dict):
        lists = {key: one for key, one in data.items() if isinstance(one, list | dict)}
        columns = [[*one.values()] if isinstance(one, dict) else one for one in lists.values()]
        data = columns[0] if len(columns) == 1 else [[*lists], *map(list, zip_longest(*columns))]
    if data and all(isinstance(record, dict) for record in data):
        names = [*data[0]][: limits.MAX_COLUMNS]
        data = [names, *([record.get(name) for name in names] for record in data)]
    return data if all(isinstance(values, list) for values in data) else []


def without_brackets(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Points written as (1, 2) or [1 2], one or many to a line, each on a line of its own."""
    marked = sum(bool(_BRACKETED_POINT.match(line[:1000])) for _, line in lines[:20])
    if 2 * marked <= len(lines[:20]):
        return lines
    ends = sum(line.count(end) for _, line in lines for end in ")]}")
    check_limit(ends, limits.MAX_ROWS, "points", _FEWER)
    points = (
        (number, _POINT_START.split(part)[-1])
        for number, line in lines
        for part in _POINT_END.split(line)
    )
    return [(number, point) for number, point in points if point.strip()]
