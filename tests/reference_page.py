"""Making docs/reference.md from the docstrings of the Python API.

`python -m tests.reference_page` writes the page.
"""

import ast
import inspect
import re
import textwrap
from itertools import pairwise
from pathlib import Path

import rig

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
SUBJECTS = (
    "designs",
    "protocols",
    "building",
    "devices",
    "servo",
    "calibration",
    "runs",
    "reading",
    "analysis",
)
_INTRODUCTION = """\
# Python reference

<!-- Made from the docstrings by `python -m tests.reference_page`. Edit those, not this page. -->

Every name of [the Python API](python.md), as `help()` shows it. A `File` is a `str` or a `Path`."""
_LINE_LENGTH = 100


def sections(function):
    """Return the parts of a docstring by their headings. The first is under ""."""
    first, *rest = re.split(r"^(\w+):\n", inspect.getdoc(function), flags=re.M)
    bodies = (textwrap.dedent(body).strip() for body in rest[1::2])
    return {"": first.strip()} | dict(zip(rest[::2], bodies, strict=True))


def described(section):
    """Return what the section "Args" or "Raises" says of each name."""
    _, *parts = re.split(r"^(\w+): ", section, flags=re.M)
    return {name: _one_line(text) for name, text in zip(parts[::2], parts[1::2], strict=True)}


def example(function):
    """Return the code of a docstring's example."""
    return re.sub(r"^(>>>|\.\.\.) ", "", sections(function)["Example"], flags=re.M)


def page():
    """Return the text of the page."""
    members = [getattr(rig, name) for name in rig.__all__]
    functions = sorted(filter(inspect.isfunction, members), key=_place)
    blocks, module = [_INTRODUCTION], None
    for function in functions:
        if module != (module := inspect.getmodule(function)):
            blocks.append(f"## {module.__doc__.rstrip('.')}")
        blocks += _function_blocks(function)
    blocks.append("## Classes")
    for kind in filter(inspect.isclass, members):
        blocks += _class_blocks(kind)
    return "\n\n".join(blocks) + "\n"


def _place(function):
    return SUBJECTS.index(function.__module__.split(".")[-1]), function.__code__.co_firstlineno


def _function_blocks(function):
    parts = sections(function)
    yield f"### `rig.{function.__name__}`"
    yield f"```python\n{_signature(function)}\n```"
    yield parts[""]
    if "Args" in parts:
        yield _table("Argument", described(parts["Args"]))
    if "Returns" in parts:
        yield f"**Returns:** {_one_line(parts['Returns'])}"
    for error, cause in described(parts.get("Raises", "")).items():
        yield f"**Raises** `{error}`: {cause}"
    yield f"```python\n{example(function)}\n```"


def _signature(function):
    """The types are as the source spells them, and the defaults are their values."""
    node = _source(function)
    types = {one.arg: ast.unparse(one.annotation) for one in node.args.args + node.args.kwonlyargs}
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        words.append(f"{name}: {types[name]}{default}".replace("'", '"'))
    start, end = f"def {node.name}(", ") -> " + ast.unparse(node.returns).strip("'")
    line = start + ", ".join(words) + end
    if len(line) <= _LINE_LENGTH:
        return line
    return "\n".join([start, *(f"    {word}," for word in words), end])


def _class_blocks(kind):
    node, members = _source(kind), {}
    for member, following in pairwise([*node.body, None]):
        if isinstance(member, ast.AnnAssign):
            is_described = isinstance(following, ast.Expr)
            members[member.target.id] = following.value.value if is_described else ""
        elif isinstance(member, ast.FunctionDef):
            is_method = inspect.isfunction(getattr(kind, member.name))
            arguments = ", ".join(one.arg for one in member.args.args[1:])
            name = f"{member.name}({arguments})" if is_method else member.name
            members[name] = ast.get_docstring(member) or ""
    public = {name: _one_line(text) for name, text in members.items() if name[0] != "_"}
    yield f"### `rig.{kind.__name__}`"
    yield ast.get_docstring(node)
    if meanings := {name: text for name, text in public.items() if text}:
        yield _table("Member", meanings)
    if plain := [f"`{name}`" for name in public if name not in meanings]:
        yield f"It {'also ' * bool(meanings)}has {', '.join(plain)}."


def _source(member):
    return ast.parse(inspect.getsource(member)).body[0]


def _table(heading, meanings):
    rows = (f"| `{name}` | {text.replace('|', '&#124;')} |" for name, text in meanings.items())
    return "\n".join([f"| {heading} | Meaning |", "|---|---|", *rows])


def _one_line(text):
    return " ".join(text.split())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
