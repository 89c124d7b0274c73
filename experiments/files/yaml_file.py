"""YAML files checked against a schema. An error gives the file, line, key and cure."""

import io
from difflib import get_close_matches
from pathlib import Path
from typing import ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML

from experiments.errors import ExperimentError
from experiments.files.saving import save_file
from experiments.files.yaml_syntax import Document, FileLimits, read_document

_PROBLEMS_SHOWN = 4


class Schema(BaseModel):
    """Frozen, finite, and with no key that it does not know."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )
    file_limits: ClassVar[FileLimits] = FileLimits()


Model = TypeVar("Model", bound=Schema)


def load_yaml(path: Path, schema: type[Model]) -> Model:
    """Read a YAML 1.2 file, and check it."""
    document = read_document(path, schema.file_limits)
    values = {} if document.values is None else document.values
    if isinstance(values, dict) and isinstance(values.get("format"), int) and values["format"] > 1:
        raise ExperimentError(
            f"{path} has format {values['format']}, and this release reads format 1. Upgrade rig."
        )
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        raise ExperimentError(_message(document, schema, error.errors())) from error


def save_yaml(content: Schema, path: Path) -> None:
    """Write a file, unless it would be too large to be read again."""
    yaml, text = YAML(typ="safe", pure=True), io.BytesIO()
    yaml.default_flow_style = None
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(content.model_dump(mode="json", exclude_none=True), text)
    content.file_limits.check(path, text.getvalue())
    save_file(path, text.getvalue())


def _message(document: Document, schema: type[Schema], errors: list[ErrorDetails]) -> str:
    # A misspelt key also shows as a missing one, and a bad item as a short list.
    errors = sorted(errors, key=lambda error: error["type"] in ("missing", "too_short"))
    return "\n".join(
        f"{document.where(error['loc'])}: {_problem(error, schema)}"
        for error in errors[:_PROBLEMS_SHOWN]
        if error is errors[0] or error["type"] != "too_short"
    )


def _problem(error: ErrorDetails, schema: type[Schema]) -> str:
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
