"""YAML files checked against a schema. An error gives the file, line, key and cure."""

import io
import os
import re
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML, events
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, SequenceNode

from experiments.errors import ExperimentError

Model = TypeVar("Model", bound=BaseModel)

MAX_BYTES = 4_000_000
MAX_DEPTH = 20
MAX_VALUES = 100_000
_PROBLEMS_SHOWN = 4
_DECIMAL_COMMA = re.compile(r"\b\d+,\d+[,;] +\d+,\d+\b")
# A web page or a word processor makes no-break spaces of indentation and of those after a sign.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]+", re.MULTILINE)


class Schema(BaseModel):
    """Frozen, finite, and with no key that it does not know."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


def load_yaml(path: Path, schema: type[Model]) -> Model:
    """Read a YAML 1.2 file, and check it."""
    text = _read_text(path)
    try:
        _refuse_bombs(path, text)
        data = _yaml().load(text)
    except (YAMLError, ValueError) as error:
        raise ExperimentError(_syntax_message(path, text, error)) from error
    if isinstance(data, dict) and isinstance(data.get("format"), int) and data["format"] > 1:
        raise ExperimentError(
            f"{path} has format {data['format']}, and this release reads format 1. Upgrade rig."
        )
    try:
        return schema.model_validate({} if data is None else data)
    except ValidationError as error:
        raise ExperimentError(_schema_message(path, text, schema, error.errors())) from error


def save_yaml(content: BaseModel, path: Path) -> None:
    """Replace a file in one step, so that a crash leaves the old one or the new."""
    yaml, text = _yaml(), io.StringIO()
    yaml.default_flow_style = None
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(content.model_dump(mode="json", exclude_none=True), text)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text.getvalue())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _yaml() -> YAML:
    return YAML(typ="safe", pure=True)


def _read_text(path: Path) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise ExperimentError(f"{path} is over {MAX_BYTES:,} bytes. Is it the right file?")
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ExperimentError(
            f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8."
        ) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)


def _refuse_bombs(path: Path, text: str) -> None:
    """Read the file as a stream, before anything is built from it."""
    # Parsing is slow, so the values are first counted by their separators.
    if sum(map(text.count, (",", ":", "- ", "-\n"))) > MAX_VALUES:
        raise ExperimentError(
            f"{path} holds over {MAX_VALUES:,} values. Write many angles as {{start, stop, step}}, "
            "and thin out a target's points."
        )
    depth = 0
    for event in _yaml().parse(text):
        depth += isinstance(event, events.CollectionStartEvent)
        depth -= isinstance(event, events.CollectionEndEvent)
        where = f"{path}, line {event.start_mark.line + 1}"
        if depth > MAX_DEPTH:
            raise ExperimentError(f"{where}: nested over {MAX_DEPTH} deep. Check the brackets.")
        if isinstance(event, events.AliasEvent):
            raise ExperimentError(f"{where}: aliases (*name) are not read. Write the value out.")
    for number, line in enumerate(text.split("\n"), 1):
        # As YAML, [90,5, 80,5] is four good angles, so no schema could catch it.
        if not line.lstrip().startswith(("name", "notes")) and _DECIMAL_COMMA.search(
            line.partition("#")[0]
        ):
            raise ExperimentError(
                f"{path}, line {number}: these look like decimal commas. Write decimals with a "
                "point, and a comma and a space between numbers: [0.55, 0.6]."
            )


def _syntax_message(path: Path, text: str, error: Exception) -> str:
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        return f"{path} cannot be read as YAML ({error}). Is it the right file?"
    line = error.problem_mark.line
    if isinstance(error, DuplicateKeyError):
        problem = str(error.problem).partition(" with value")[0] + ". Keep one of the two."
    elif "\t" in "".join(text.split("\n")[line : line + 1]):
        problem = "YAML allows no tab here. Indent with spaces."
    else:
        problem = f"{error.problem}. Check the indentation, colons and brackets here and above."
    return f"{path}, line {line + 1}: {problem}"


def _schema_message(
    path: Path, text: str, schema: type[BaseModel], errors: list[ErrorDetails]
) -> str:
    root = _yaml().compose(text)
    # A misspelt key also shows as a missing one, and a bad item as a short list.
    errors = sorted(errors, key=lambda error: error["type"] in ("missing", "too_short"))
    lines = [
        f"{path}, line {_line_of(root, error['loc'])}, {_key_name(error['loc'])}: "
        + _problem(error, schema)
        for error in errors[:_PROBLEMS_SHOWN]
        if error is errors[0] or error["type"] != "too_short"
    ]
    return "\n".join(lines)


def _key_name(location: Sequence[int | str]) -> str:
    parts = (f" item {part + 1}" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".") or "the file"


def _line_of(node: Any, location: Sequence[int | str]) -> int:
    line = 0
    for part in location:
        if isinstance(node, MappingNode):
            found = [(key, value) for key, value in node.value if key.value == part]
        elif isinstance(node, SequenceNode) and isinstance(part, int):
            found = [(item, item) for item in node.value[part : part + 1]]
        else:
            found = []
        if not found:
            break
        line, node = found[0][0].start_mark.line, found[0][1]
    return line + 1


def _problem(error: ErrorDetails, schema: type[BaseModel]) -> str:
    match error["type"]:
        case "missing":
            return "this key is missing. Add it."
        case "extra_forbidden":
            key, described = str(error["loc"][-1]), schema.model_json_schema()
            parts = (described, *described.get("$defs", {}).values())
            known = [name for part in parts for name in part.get("properties", ())]
            if key in known:
                return "this key belongs elsewhere. Check its indentation."
            close = get_close_matches(key, known, 1)
            return "no such key. " + (f"Did you mean {close[0]}?" if close else "Remove it.")
        case _ if error["input"] is None:
            return "this key has no value. Give it one, or remove it."
        case "value_error":
            return error["msg"].removeprefix("Value error, ")
        case "model_type":
            return "expected keys with their values, such as `name: ring`."
        case "float_parsing":
            return f"{error['input']!r:.40} is not a number. Write it like 80.5, with no unit."
        case "too_long":
            return f"the list may have {error['ctx']['max_length']:,} items at most. Shorten it."
        case "tuple_type":
            return "expected a list. Write it in brackets, like [120, 90]."
        case _:
            return f"{error['msg']}, not {error['input']!r:.40}."
