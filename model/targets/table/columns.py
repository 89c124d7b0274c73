"""Which columns of a table are x and y, going by their names."""

import re
from typing import NamedTuple

from model.errors import ModelError

_UNIT = r"(?:[mcµμun]?m|in|inch|inches|px|pixels?|pt)"
_PLACE = r"(?:pos|position|coord|coordinate|cent(?:er|re|roid)|val|value|loc|location|axis|[cmp])"
# Tried in turn, so that Tracker's `x` wins over its `v_x`. `{}` stands for x or y.
_NAMES = (
    rf"{{0}}(?:\s*[(\[].*|[\s_/]+{_UNIT})?",
    r"(?:.*[^a-z])?{0}(?:[^a-z].*)?",
    rf"(?:.*[^a-z])?(?:{_PLACE}{{0}}|{{0}}(?:{_PLACE}|{_UNIT}|s))(?:[^a-z].*)?",
)
_SYNONYMS = {
    "x": r"(?:east|easting|lon|long|longitude|horizontal|col|column)(?:[^a-z\d].*)?",
    "y": r"(?:north|northing|lat|latitude|vertical|row)(?:[^a-z\d].*)?",
}
_RADIUS = r"(?:r|rho|ρ|radius|radii|radial|dist|distance|range)(?:[^a-z].*)?"
_ANGLE = r"(?:th|theta|θ|phi|φ|ϕ|ang|angle|azimuth|bearing|deg|degrees|radians)(?:[^a-z].*)?"


class Pair(NamedTuple):
    """The columns of one track, counted from 0."""

    x: int
    y: int


def named(names: list[str], axis: str) -> list[int]:
    """The columns whose names stand for this axis, x or y."""
    # A title such as "x and y of the stroke" names no column.
    names = ["" if re.search(r"\bx\b.*\by\b", name, re.IGNORECASE) else name for name in names]
    words = [re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XY])(?=[A-Z][a-z])", "_", name) for name in names]
    exact, as_word, run_together = (pattern.format(axis) for pattern in _NAMES)
    return (
        _matching(names, exact)
        or _matching(names, as_word)
        or _matching(words, as_word)
        or _matching(names, run_together)
        or _with_twin(names, axis)
        or _matching(names, _SYNONYMS[axis])
    )


def named_pairs(names: list[str]) -> list[Pair]:
    """Each x column with its y column. None, unless they pair off."""
    xs, ys = named(names, "x"), named(names, "y")
    if len(xs) != len(ys):
        return []
    pairs = [Pair(x, y) for x, y in zip(xs, ys, strict=True)]
    alike = all(stem(names[x], "x") == stem(names[y], "y") for x, y in pairs)
    return pairs if alike or len(pairs) == 1 else []


def stem(name: str, axis: str) -> str:
    """What is left of a column's name without its axis: `tip` of `tip_x`."""
    without = re.sub(rf"(?<![a-z]){axis}(?![a-z])", "", name, count=1, flags=re.IGNORECASE)
    if without == name:
        without = re.sub(rf"{axis.upper()}|^{axis}|{axis}$", "", name, count=1)
    return without.strip(" _.-")


def chosen_pair(columns: str, names: list[str]) -> Pair:
    """The columns that `--columns` names or numbers."""
    lowered = [name.lower() for name in names]
    found = []
    for choice in (part.strip() for part in columns.split(",")):
        if re.fullmatch(r"[1-9]\d{0,3}", choice):
            found.append(int(choice) - 1)
        elif choice and lowered.count(choice.lower()) == 1:
            found.append(lowered.index(choice.lower()))
        else:
            known = f" Its header is: {', '.join(names)}." if names else ""
            raise ModelError(
                f"no single column is called {choice!r}.{known} "
                "Give --columns two names, or two numbers counted from 1."
            )
    if len(found) != 2 or found[0] == found[1]:
        raise ModelError("--columns takes two different columns, x then y, as in --columns 2,3.")
    return Pair(*found)


def refuse_polar(names: list[str]) -> None:
    radii, angles = _matching(names, _RADIUS), _matching(names, _ANGLE)
    if radii and angles:
        raise ModelError(
            f"{names[radii[0]]} and {names[angles[0]]} are polar coordinates. Add the columns "
            "x = r cos θ and y = r sin θ; or, to plot one against the other, give --columns."
        )


def check_units(names: list[str], pair: Pair) -> None:
    both = [names[column] for column in pair if column < len(names)]
    units = {unit for name in both for unit in re.findall(rf"[\s_/(\[]({_UNIT})\b", name.lower())}
    if len(units) > 1:
        raise ModelError(f"{' and '.join(both)} differ in their unit. Convert one of them.")


def _with_twin(names: list[str], axis: str) -> list[int]:
    """Those that another name repeats with the other axis, as `tipy` does `tipx`."""
    other = "y" if axis == "x" else "x"
    lowered = [name.lower() for name in names]
    known = set(lowered)
    twins = [{name.replace(axis, other), other.join(name.rsplit(axis, 1))} for name in lowered]
    return [at for at, name in enumerate(lowered) if axis in name and twins[at] & known]


def _matching(names: list[str], pattern: str) -> list[int]:
    matches = re.compile(pattern, re.IGNORECASE).fullmatch
    return [column for column, name in enumerate(names) if matches(name)]
